// Package tempfile makes files that last only while they are open, so that not
// even a kill leaves one behind.
package tempfile

import "os"

// New returns a file in dir that is deleted when it is closed. It creates dir if
// need be. An empty dir means the system's temporary directory.
func New(dir string) (*os.File, error) {
	if dir == "" {
		dir = os.TempDir()
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return create(dir)
}
