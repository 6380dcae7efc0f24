package dataset

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"monocle/internal/store/leader"
)

// refreshLock names the file that is locked while a dataset is being refreshed. A file
// lock is used because the system frees it if the process dies.
func (c *Catalog) refreshLock(name string) *leader.Lock {
	return leader.New(filepath.Dir(c.DB.Path()), name)
}

// lock takes the lock of a job's dataset, and waits for it if need be.
func (c *Catalog) lock(ctx context.Context, j *job) (unlock func(), err error) {
	name := j.Name
	if j.Days != "" {
		name += "-days" // A load of many days must not hold up the refresh of the current rows.
	}
	lock := flock.New(c.refreshLock(name).Path(), flock.SetPermissions(0o644))
	if err := os.MkdirAll(filepath.Dir(lock.Path()), 0o755); err != nil {
		return nil, err
	}
	locked, err := lock.TryLock()
	// TryLockContext is only for a lock that is not held, because a cancel fails it even if the lock is.
	if err == nil && !locked {
		j.setProgress(Progress{Name: j.Name, Stage: Waiting})
		_, err = lock.TryLockContext(ctx, 50*time.Millisecond)
	}
	if err != nil {
		return nil, err
	}
	return func() { _ = lock.Unlock() }, nil
}

// isLocked reports whether any process is refreshing a dataset.
func (c *Catalog) isLocked(name string) bool { return c.refreshLock(name).IsHeld() }
