package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"monocle/tools/rusage"
)

var serverURL = regexp.MustCompile(`ws://127\.0\.0\.1:\d+/ws`)

// withServer starts a server that may read the input, and calls the use function
// with its URL. It returns the server's peak memory.
func (b *bench) withServer(ctx context.Context, in input, use func(url string) error) (peak int64, err error) {
	return command{
		b.monocle, "server", "--address", "127.0.0.1", "--port", "0",
		"--mrt-dir", filepath.Dir(in.path), "--data-dir", filepath.Join(b.scratch, "data"),
	}.serve(ctx, use)
}

// configured returns a command with a data directory and a configuration of its own, so that
// it touches none of the user's files. The settings are more lines of TOML.
func (b *bench) configured(name, settings string) (command, error) {
	path := filepath.Join(b.scratch, name+".toml")
	text := fmt.Appendf(nil, "cache_dir = %q\n%s", b.cacheDir(), settings)
	monocle := command{b.monocle, "--config", path, "--data-dir", filepath.Join(b.scratch, name)}
	return monocle, os.WriteFile(path, text, 0o600)
}

// serve runs a server until the use function returns, and returns its peak memory.
func (c command) serve(ctx context.Context, use func(url string) error) (peak int64, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = 5 * time.Second
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}

	url, err := awaitURL(stderr)
	if err == nil {
		go func() { _, _ = io.Copy(io.Discard, stderr) }()
		err = use(url)
	}
	stop()
	_ = cmd.Wait() // it reports the interrupt
	return rusage.PeakMemory(cmd.ProcessState), err
}

func awaitURL(stderr io.Reader) (string, error) {
	var output []string
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if url := serverURL.FindString(lines.Text()); url != "" {
			return url, nil
		}
		output = append(output, lines.Text())
	}
	return "", fmt.Errorf("the server did not start:\n%s", strings.Join(output, "\n"))
}
