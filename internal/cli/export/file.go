// Package export writes the files that the command line exports routes to: MRT
// and SQLite. Each is written whole or not at all.
package export

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// WriteFile creates the file at path from what the fill function writes. It is
// compressed if its name ends in .gz, .bz2, .zst or .xz. If anything fails, a
// file that was already there is left as it was.
func WriteFile(path string, fill func(io.Writer) error) error {
	if isSpecialFile(path) {
		return writeCompressed(path, path, os.O_WRONLY, fill)
	}

	temp := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%d.part", filepath.Base(path), os.Getpid()))
	defer os.Remove(temp)
	if err := writeCompressed(temp, path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fill); err != nil {
		// The error names the user's file, not the temporary one.
		if e, ok := errors.AsType[*fs.PathError](err); ok && e.Path == temp {
			return fmt.Errorf("write %s: %w", path, e.Err)
		}
		return err
	}
	return os.Rename(temp, path)
}

// isSpecialFile reports whether path leads to something that cannot be replaced,
// such as a pipe or a device.
func isSpecialFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular()
}

// writeCompressed writes the file at path, in the compression that name calls for.
func writeCompressed(path, name string, flags int, fill func(io.Writer) error) (err error) {
	f, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()

	buffered := bufio.NewWriterSize(f, 256<<10)
	w, err := compressor(name, buffered)
	if err != nil {
		return err
	}
	fillErr := fill(w)
	closeErr := w.Close() // even after a failure, to free the compressor
	if err := errors.Join(fillErr, closeErr); err != nil {
		return err
	}
	return buffered.Flush()
}

func compressor(name string, w io.Writer) (io.WriteCloser, error) {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".gz":
		return gzip.NewWriter(w), nil
	case ".bz2":
		return bzip2.NewWriter(w, nil)
	case ".zst":
		return zstd.NewWriter(w)
	case ".xz":
		return xz.NewWriter(w)
	}
	return nopCloser{w}, nil
}

type nopCloser struct{ io.Writer }

func (nopCloser) Close() error { return nil }
