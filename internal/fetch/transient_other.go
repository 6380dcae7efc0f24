//go:build !windows

package fetch

import "os"

// createTransient returns a file that lasts only while it is open.
func createTransient(dir string) (*os.File, error) {
	f, err := os.CreateTemp(dir, "download-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(f.Name()); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
