// Fetchdata downloads the public routing data that the tests and benchmarks
// read, as listed in internal/testenv/manifest.tsv. It keeps a file only if its
// SHA-256 is the manifest's, and does not download such a file again.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"time"

	"monocle/internal/testenv"
)

// fileTimeout is ample, since no file is larger than a few megabytes.
const fileTimeout = 5 * time.Minute

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "fetchdata:", err)
		os.Exit(1)
	}
}

func run() error {
	dir := flag.String("dir", testenv.DownloadDir(), "the `directory` to fill")
	flag.Parse()

	files, err := testenv.Manifest()
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	return fetchAll(ctx, files, *dir, os.Stdout)
}

// fetchAll downloads the files that dir lacks. It goes on past a failure, so
// that one dead address costs only the tests that need that file.
func fetchAll(ctx context.Context, files []testenv.DataFile, dir string, log io.Writer) error {
	var downloaded, present, derived int
	var failures []error
	for _, file := range files {
		if err := ctx.Err(); err != nil {
			return err
		}
		path := filepath.Join(dir, filepath.FromSlash(file.Path))
		if content, err := os.ReadFile(path); err == nil && checksum(content) == file.SHA256 {
			present++
			continue
		}
		if file.URL == "" {
			derived++
			continue
		}

		fmt.Fprintln(log, file.Path)
		if err := fetchFile(ctx, file, path); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", file.Path, err))
			continue
		}
		downloaded++
	}

	fmt.Fprintf(log, "%s: %d downloaded, %d already there, %d failed.\n", dir, downloaded, present, len(failures))
	if derived > 0 {
		fmt.Fprintf(log, "Derived files have no address, so the tests that need them will skip: %d.\n", derived)
	}
	return errors.Join(failures...)
}

func fetchFile(ctx context.Context, file testenv.DataFile, path string) error {
	content, err := download(ctx, file)
	if err != nil {
		return err
	}
	if sum := checksum(content); sum != file.SHA256 {
		return fmt.Errorf("%s has the SHA-256 %s, but the manifest says %s", file.URL, sum, file.SHA256)
	}

	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	// The rename ensures that a test never finds half a file.
	partial := filepath.Join(filepath.Dir(path), ".partial")
	defer os.Remove(partial)
	if err := os.WriteFile(partial, content, 0o644); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

func download(ctx context.Context, file testenv.DataFile) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fileTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, file.URL, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", file.URL, response.Status)
	}
	// One byte too many is enough to fail the checksum.
	return io.ReadAll(io.LimitReader(response.Body, file.Size+1))
}

func checksum(content []byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(content))
}
