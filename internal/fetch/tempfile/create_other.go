//go:build !windows

package tempfile

import "os"

func create(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, "monocle-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
