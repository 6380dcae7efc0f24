package dataset

import (
	"fmt"
	"hash/crc32"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"monocle/internal/store/leader"
)

// maxRetryWait is the longest wait before a failed scheduled refresh is tried again.
const maxRetryWait = 15 * time.Minute

// takeoverInterval is how often a server looks whether another still keeps a dataset fresh.
const takeoverInterval = 250 * time.Millisecond

// Schedule keeps the named datasets, or All, fresh until the catalog is closed, and follows
// those that can be followed. It is called once, before the catalog is shared.
func (c *Catalog) Schedule(names []string) error {
	wanted := map[string]bool{}
	for _, name := range names {
		lower := strings.ToLower(name)
		if _, ok := c.find(lower); !ok && lower != All {
			return fmt.Errorf("there is no dataset named %q", name)
		}
		wanted[lower] = true
	}
	for _, d := range c.Datasets {
		switch {
		case d.Follow != nil:
			c.scheduled = append(c.scheduled, d.Name())
			c.background.Go(func() { c.follow(d) })
		case !d.Unconfigured && (wanted[All] || wanted[d.Name()]):
			c.scheduled = append(c.scheduled, d.Name())
			c.background.Go(func() { c.keepFresh(d) })
		}
	}
	return nil
}

// keepFresh refreshes a dataset until the catalog is closed: at each poll if it
// has a poll interval, and otherwise as its TTL runs out. Of the servers on one
// data directory, only one does so at a time.
func (c *Catalog) keepFresh(d Dataset) {
	lock := leader.New(filepath.Dir(c.DB.Path()), scheduleLockName(d))
	defer lock.Release()
	failures := 0 // consecutive failed polls
	for {
		var wait time.Duration
		// If locks do not work here, the refresh says so.
		leads, err := lock.Lead()
		switch {
		case !leads && err == nil:
			wait = takeoverInterval
		case d.Poll > 0:
			if c.refreshScheduled(d) {
				failures = 0
			} else {
				failures++
			}
			wait = backoff(d.Poll, failures)
		default:
			wait = c.refreshIfDue(d)
		}
		select {
		case <-time.After(wait):
		case <-c.ctx.Done():
			return
		}
	}
}

// scheduleLockName names the lock of a dataset's schedule. Servers that keep different
// parts of it fresh get different locks, since neither does the other's work.
func scheduleLockName(d Dataset) string {
	name := "schedule-" + d.Name()
	if len(d.Parts) == 0 {
		return name
	}
	parts := strings.Join(slices.Sorted(slices.Values(d.Parts)), " ")
	return fmt.Sprintf("%s-%08x", name, crc32.ChecksumIEEE([]byte(parts)))
}

// refreshIfDue refreshes a dataset a little before its TTL ends, so that it is
// never stale while its source is up. It returns when to look again.
func (c *Catalog) refreshIfDue(d Dataset) time.Duration {
	margin := d.TTL / 10
	info, _ := c.cachedInfo(c.ctx, d.Name()) // If it cannot be read, the refresh says why.
	due := info.RefreshedAt.Add(d.TTL - margin)
	if info.StaleAt().Before(due) {
		due = info.StaleAt()
	}
	if wait := time.Until(due); wait > 0 {
		return wait
	}
	c.refreshScheduled(d)
	return min(max(margin, time.Second), maxRetryWait)
}

// refreshScheduled runs one refresh, logs a failure, and reports whether it succeeded.
func (c *Catalog) refreshScheduled(d Dataset) bool {
	ticket := c.Refresh(Request{Name: d.Name(), Scheduled: d.Poll > 0})
	_, err := ticket.Wait(c.ctx, func(Progress) {})
	if err != nil && c.ctx.Err() == nil {
		c.Log.Warn("a scheduled refresh failed", "error", err)
	}
	return err == nil
}

// backoff returns the poll interval, doubled for each failure up to maxRetryWait.
func backoff(poll time.Duration, failures int) time.Duration {
	doubled := poll << min(failures, 10)
	return max(poll, min(doubled, maxRetryWait))
}
