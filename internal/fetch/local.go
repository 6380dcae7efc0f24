package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// openPath opens one of the operator's paths, which may be a pipe or a device.
func openPath(ctx context.Context, path string) (input, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, pathError(path, err)
	case info.IsDir():
		return nil, fmt.Errorf("%q is a directory; name a file in it", path)
	case !info.Mode().IsRegular():
		return openStream(ctx, path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, pathError(path, err)
	}
	return localInput{ReadCloser: f, length: info.Size()}, nil
}

// pathError names the path as it was asked for, not as it resolved.
func pathError(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("file %q %w", path, ErrNotFound)
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot open %q: %w", path, err)
}

// A localInput is a file or stream on this machine.
type localInput struct {
	io.ReadCloser
	length int64
}

func (l localInput) size() int64 { return l.length }

// openStream opens a pipe or device. Opening a FIFO waits for a writer and
// cannot be interrupted, so it happens on a goroutine that may be left behind.
func openStream(ctx context.Context, path string) (input, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened := make(chan result)
	go func() {
		file, err := os.Open(path)
		select {
		case opened <- result{file: file, err: err}:
		case <-ctx.Done():
			if err == nil {
				file.Close()
			}
		}
	}()
	select {
	case r := <-opened:
		if r.err != nil {
			return nil, pathError(path, r.err)
		}
		return localInput{ReadCloser: r.file, length: -1}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
