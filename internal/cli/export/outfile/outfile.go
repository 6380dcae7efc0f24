// Package outfile writes the files that users ask for, whole or not at all.
package outfile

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

// Write makes the file at path from what fill writes, compressed if its name
// ends in .gz, .bz2, .zst or .xz. If anything fails, a file that was already
// there is left as it was.
func Write(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
			return writeTo(path, path, os.O_WRONLY, fill) // a pipe or device cannot be replaced
		}
	}
	temp := filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%d.part", filepath.Base(path), os.Getpid()))
	defer os.Remove(temp)
	if err := writeTo(temp, path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fill); err != nil {
		if e, ok := errors.AsType[*fs.PathError](err); ok && e.Path == temp {
			return fmt.Errorf("write %s: %w", path, e.Err)
		}
		return err
	}
	return os.Rename(temp, path)
}

func writeTo(path, name string, flags int, fill func(io.Writer) error) (err error) {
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
	if err := errors.Join(fill(w), w.Close()); err != nil {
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
	return plain{w}, nil
}

type plain struct{ io.Writer }

func (plain) Close() error { return nil }
