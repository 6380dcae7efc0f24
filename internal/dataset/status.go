package dataset

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
)

// Status is a dataset's Info, with what is happening to it now.
type Status struct {
	Info
	Scheduled  bool   // this process keeps it fresh
	Refreshing bool   // in any process
	OpID       string // of the refresh, if it is in this process
}

// Status describes every dataset.
func (c *Catalog) Status(ctx context.Context) ([]Status, error) {
	// Asked first: a refresh that has ended by then is sure to be in the view.
	all := make([]Status, len(c.Datasets))
	for i, d := range c.Datasets {
		all[i].Scheduled, all[i].OpID = slices.Contains(c.scheduled, d.Name()), c.runningID(d.Name())
		all[i].Refreshing = all[i].OpID != "" || c.isLocked(d.Name())
	}
	return all, c.Read(ctx, func(v *View) error {
		for i, d := range c.Datasets {
			all[i].Info = v.infos[d.Name()]
		}
		return nil
	})
}

func (c *Catalog) runningID(name string) string {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	for _, j := range c.jobs {
		if j.Name == name {
			return j.id
		}
	}
	return ""
}

// A file lock marks a refresh, because the system frees it if the process dies.
func (c *Catalog) lockFile(name string) string {
	return filepath.Join(filepath.Dir(c.DB.Path()), "locks", name)
}

func (c *Catalog) lock(ctx context.Context, j *job) (unlock func(), err error) {
	lock := flock.New(c.lockFile(j.Name), flock.SetPermissions(0o644))
	if err := os.MkdirAll(filepath.Dir(lock.Path()), 0o755); err != nil {
		return nil, err
	}
	if ok, err := lock.TryLock(); err == nil && !ok {
		j.reach(Progress{Name: j.Name, Stage: Waiting})
	}
	if _, err := lock.TryLockContext(ctx, 50*time.Millisecond); err != nil {
		return nil, err
	}
	return func() { _ = lock.Unlock() }, nil
}

func (c *Catalog) isLocked(name string) bool {
	lock := flock.New(c.lockFile(name), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free
}
