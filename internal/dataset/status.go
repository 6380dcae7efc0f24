package dataset

import (
	"context"
	"slices"
)

// Status is a dataset's Info, with what is happening to it now.
type Status struct {
	Info
	Scheduled  bool   // this process keeps it fresh
	Followed   bool   // by a server on this data directory
	Refreshing bool   // in any process
	OpID       string // of the refresh, if it is in this process
}

// Status describes every dataset.
func (c *Catalog) Status(ctx context.Context) ([]Status, error) {
	// Running refreshes are looked for first, so that one that has ended is sure to be in the view.
	all := make([]Status, len(c.Datasets))
	for i, d := range c.Datasets {
		opID := c.runningID(d.Name())
		all[i] = Status{
			Scheduled:  slices.Contains(c.scheduled, d.Name()),
			Followed:   c.followLock(d.Name()).IsHeld(),
			Refreshing: opID != "" || c.isLocked(d.Name()),
			OpID:       opID,
		}
	}
	err := c.Read(ctx, func(v *View) error {
		for i, d := range c.Datasets {
			all[i].Info = v.infos[d.Name()]
		}
		return nil
	})
	return all, err
}

func (c *Catalog) runningID(name string) string {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	for _, j := range c.jobs {
		if j.Name == name && j.Days == "" {
			return j.id
		}
	}
	return ""
}
