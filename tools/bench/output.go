package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"monocle/tools/rusage"
)

// Monocle exits with this status if its result is partial, as it is when an archive has a gap.
const exitPartial = 3

// An output identifies what a command printed, and how it ended.
type output struct {
	digest [sha256.Size]byte
	size   int64
	status int
}

// outputPath names the file that holds what the last captured command printed.
func (b *bench) outputPath() string { return filepath.Join(b.scratch, "output") }

// capture times a command that writes to a file. The file is read only
// afterwards, so that no reader takes a core from the command.
func (b *bench) capture(ctx context.Context, c command) (sample, output, error) {
	file, err := os.Create(b.outputPath())
	if err != nil {
		return sample{}, output{}, err
	}
	defer file.Close()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Stdout = file
	cmd.Stderr = &stderr
	start := time.Now()
	err = cmd.Run()
	took := time.Since(start)
	status := cmd.ProcessState.ExitCode()
	if err != nil && status != exitPartial {
		return sample{}, output{}, fmt.Errorf("%s: %w\n%s", c, err, &stderr)
	}

	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return sample{}, output{}, err
	}
	hash := sha256.New()
	size, err := io.Copy(hash, file)
	if err != nil {
		return sample{}, output{}, err
	}
	if size == 0 {
		return sample{}, output{}, fmt.Errorf("%s printed nothing\n%s", c, &stderr)
	}
	printed := output{digest: [sha256.Size]byte(hash.Sum(nil)), size: size, status: status}
	return sample{wall: took, peak: rusage.PeakMemory(cmd.ProcessState)}, printed, nil
}

// sameOutput returns a function that makes trials of commands. Such a trial fails
// unless it prints the same bytes, and ends with the same status, as the first that ran.
func (b *bench) sameOutput() func(command) trial {
	var first command
	var want output
	return func(c command) trial {
		return func(ctx context.Context) (sample, error) {
			s, got, err := b.capture(ctx, c)
			if err != nil {
				return sample{}, err
			}
			if first == nil {
				first = c
				want = got
			}
			if got != want {
				return sample{}, fmt.Errorf("the outputs differ:\n%s: %d bytes, status %d\n%s: %d bytes, status %d",
					first, want.size, want.status, c, got.size, got.status)
			}
			return s, nil
		}
	}
}
