package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"monocle/internal/testenv"
)

// memoryTarget holds for reading one file of any size.
const memoryTarget = 100 * megabyte

// An input is an MRT file to measure on.
type input struct {
	name string
	path string
}

var referenceFiles = []struct{ kind, compressor, name string }{
	{"RIB", "bzip2", "rv-jinx-rib.20140530.2200.bz2"},
	{"updates", "gzip", "ris-rrc01-updates.20241001.0055.gz"},
}

// eachInput calls measure on each reference file, and on a copy that is -scale times as long.
func (b *bench) eachInput(ctx context.Context, measure func(input) error) error {
	for _, ref := range referenceFiles {
		for _, scale := range slices.Compact([]int{1, b.scale}) {
			path, err := filepath.Abs(filepath.Join(b.data, "mrt", ref.name))
			if err != nil {
				return err
			}
			if _, err := os.Stat(path); err != nil {
				return fmt.Errorf("%w; -data names the directory of public data", err)
			}
			if scale > 1 {
				if path, err = repeated(ctx, path, ref.compressor, scale); err != nil {
					return err
				}
			}
			name := fmt.Sprintf("%s, %s, %dx", ref.kind, ref.compressor, scale)
			if err := measure(input{name: name, path: path}); err != nil {
				return err
			}
		}
	}
	return nil
}

// repeated returns a file that holds the records of path several times over.
// They are compressed afresh as one stream, because both peers stop silently
// after the first of several. That is slow, so the file is kept for next time.
func repeated(ctx context.Context, path, compressor string, times int) (string, error) {
	dir := filepath.Join(testenv.Root(), ".tools", "bench")
	out := filepath.Join(dir, fmt.Sprintf("%dx-%s", times, filepath.Base(path)))
	if _, err := os.Stat(out); err == nil {
		return out, nil
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	const script = `compressor=$1 out=$2; shift 2
		"$compressor" -t "$1" && "$compressor" -dc "$@" | "$compressor" >"$out.$$" && mv "$out.$$" "$out"`
	args := append([]string{"-c", script, "sh", compressor, out}, slices.Repeat([]string{path}, times)...)
	if output, err := exec.CommandContext(ctx, "sh", args...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("making %s: %w: %s", out, err, strings.TrimSpace(string(output)))
	}
	return out, nil
}
