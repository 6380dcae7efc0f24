// Package leader chooses which of the servers on one data directory does a job that
// must not be done twice. It uses a file lock, because the system frees that when its
// process dies.
package leader

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Lock is one process's claim to a job. It is not safe for concurrent use.
type Lock struct {
	file *flock.Flock
}

// New returns the lock with this name in a data directory, without taking it.
func New(dataDir, name string) *Lock {
	path := filepath.Join(dataDir, "locks", name)
	return &Lock{file: flock.New(path, flock.SetPermissions(0o644))}
}

// Path returns the path of the file that is locked.
func (l *Lock) Path() string { return l.file.Path() }

// Lead reports whether this process is to do the job now, and takes the lock if it is free.
// The caller must ask again before each round of work, because the lead can pass to
// another process if the file is deleted.
//
// If the file cannot be made, no other process holds it either. Lead then returns true
// with the error, since a job that is done twice is better than one that is not done.
func (l *Lock) Lead() (bool, error) {
	if l.file.Locked() {
		if !l.wasDeleted() {
			return true, nil
		}
		l.Release()
	}

	dirErr := os.MkdirAll(filepath.Dir(l.Path()), 0o755)
	locked, err := l.file.TryLock()
	if err == nil {
		return locked, nil
	}
	_, statErr := os.Stat(l.Path())
	if dirErr != nil {
		err = dirErr
	}
	return statErr != nil, err
}

// wasDeleted reports whether the locked file is no longer the one at the path.
func (l *Lock) wasDeleted() bool {
	current, err := os.Stat(l.Path())
	if err != nil {
		return errors.Is(err, os.ErrNotExist)
	}
	locked, err := l.file.Stat()
	return err == nil && !os.SameFile(locked, current)
}

// IsHeld reports whether any other process does the job now.
func (l *Lock) IsHeld() bool {
	probe := flock.New(l.Path(), flock.SetFlag(os.O_RDONLY))
	defer probe.Close()
	free, err := probe.TryRLock()
	return err == nil && !free
}

// Release lets another process lead.
func (l *Lock) Release() { _ = l.file.Unlock() }
