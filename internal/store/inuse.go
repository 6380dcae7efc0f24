package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// ErrInUse means that a restore was refused because of another process.
var ErrInUse = errors.New("in use")

// newUseLock returns the lock that every user of a data directory shares, and that a
// restore takes for itself.
func newUseLock(dir string) *flock.Flock {
	return flock.New(filepath.Join(dir, "locks", "database"), flock.SetPermissions(0o644))
}

// Hold keeps restores out of the data directory until Close, even if there is no
// database yet. If a restore is running, Hold waits for it.
func (db *DB) Hold(ctx context.Context) error {
	if db.useLock.RLocked() {
		return nil
	}
	// A directory that cannot be written to or locked may still be read. A restore
	// also looks for processes that have the database open, so such errors are ignored.
	_ = os.MkdirAll(filepath.Dir(db.useLock.Path()), 0o755)
	if _, err := db.useLock.TryRLockContext(ctx, 50*time.Millisecond); err != nil {
		return ctx.Err()
	}
	return nil
}

// holdIfLockExists is Hold, except that it creates nothing. With no lock file, no restore is
// running, and one that starts later finds that this process has the database open.
func (db *DB) holdIfLockExists(ctx context.Context) error {
	if _, err := os.Stat(db.useLock.Path()); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return db.Hold(ctx)
}

// lockOutUsers takes a data directory for a restore, or returns ErrInUse.
func lockOutUsers(dir string) (*flock.Flock, error) {
	lock := newUseLock(dir)
	locksDir := filepath.Dir(lock.Path())
	if err := os.MkdirAll(locksDir, 0o755); err != nil {
		return nil, err
	}
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, inUseError(dir, "a server or another monocle command")
	}

	// A refresh has a lock of its own, and may not have opened the database yet.
	others, _ := os.ReadDir(locksDir)
	for _, other := range others {
		path := filepath.Join(locksDir, other.Name())
		if path != lock.Path() && isFlocked(path) {
			return nil, errors.Join(inUseError(dir, "another monocle command"), lock.Close())
		}
	}
	return lock, nil
}

func isFlocked(path string) bool {
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free
}

// checkNotOpen returns ErrInUse if another process has a database open. It finds
// programs that do not take the use lock, such as earlier releases and SQLite's shell.
func checkNotOpen(path string) error {
	for _, file := range []string{path, path + "-shm"} {
		if user := findUser(file); user != "" {
			return inUseError(path, user)
		}
	}
	return nil
}

func inUseError(path, user string) error {
	return fmt.Errorf("%s is %w by %s; stop it, and try again", path, ErrInUse, user)
}
