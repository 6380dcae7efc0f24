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
	if namesDirectory(dest) {
		dest = filepath.Join(dest, FileName)
	}
	if _, err := os.Lstat(dest); err == nil {
		return "", fmt.Errorf("%s already exists; remove it, or name another file", dest)
	}
	if err := os.MkdirAll(filepath.Dir(dest), 0o755); err != nil {
		return "", err
	}

	// The copy has a temporary name until it is complete.
	temp, err := filepath.Abs(fmt.Sprintf("%s.%d.part", dest, os.Getpid()))
	if err != nil {
		return "", err
	}
	defer os.Remove(temp)

	source, err := openPool(db.path, 1, "mode=rw&_pragma=busy_timeout(10000)")
	if err != nil {
		return "", err
	}
	_, copyErr := source.ExecContext(ctx, "VACUUM INTO ?", temp)
	if err := errors.Join(copyErr, source.Close()); err != nil {
		return "", fmt.Errorf("write %s: %w", dest, err)
	}
	return dest, os.Rename(temp, dest)
}

// namesDirectory reports whether path ends in a separator or is an existing directory.
func namesDirectory(path string) bool {
	if path != "" && os.IsPathSeparator(path[len(path)-1]) {
		return true
	}
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
