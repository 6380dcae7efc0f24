package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Backup copies one snapshot of the database to a new file, or into a
// directory, while others go on using it. It returns the file's path.
func (db *DB) Backup(ctx context.Context, dest string) (string, error) {
	if err := db.prepare(ctx, false); err != nil {
		return "", db.explain(err)
	}
	if info, err := os.Stat(dest); err == nil && info.IsDir() || dest != "" && os.IsPathSeparator(dest[len(dest)-1]) {
		dest = filepath.Join(dest, FileName)
	}
	if _, err := os.Lstat(dest); err == nil {
		return "", fmt.Errorf("%s already exists; remove it, or name another file", dest)
	}
	if err := os.MkdirAll(filepath.Dir(dest), 0o755); err != nil {
		return "", err
	}
	// Under another name until it is whole.
	temp, err := filepath.Abs(fmt.Sprintf("%s.%d.part", dest, os.Getpid()))
	if err != nil {
		return "", err
	}
	defer os.Remove(temp)

	source, err := pool(db.path, 1, "mode=rw&_pragma=busy_timeout(10000)")
	if err != nil {
		return "", err
	}
	_, err = source.ExecContext(ctx, "VACUUM INTO ?", temp)
	if err = errors.Join(err, source.Close()); err != nil {
		return "", fmt.Errorf("write %s: %w", dest, err)
	}
	return dest, os.Rename(temp, dest)
}
