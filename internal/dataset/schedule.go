package dataset

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// The longest wait before a failed scheduled refresh is tried again.
const maxRetryWait = 15 * time.Minute

// Schedule keeps the named datasets, or All, fresh until the catalog is closed.
// It is called once, before the catalog is shared.
func (c *Catalog) Schedule(names []string) error {
	for _, name := range names {
		if _, ok := c.find(strings.ToLower(name)); !ok && !strings.EqualFold(name, All) {
			return fmt.Errorf("there is no dataset named %q", name)
		}
	}
	for _, d := range c.Datasets {
		if !d.Idle && slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, d.Name()) || strings.EqualFold(n, All) }) {
			c.scheduled = append(c.scheduled, d.Name())
			c.background.Go(func() { c.keepFresh(d) })
		}
	}
	return nil
}

// keepFresh refreshes a little before the TTL ends, so that the data is never
// stale while its source is up.
func (c *Catalog) keepFresh(d Dataset) {
	margin, failures := d.TTL/10, 0
	for {
		info, _ := c.recentInfo(c.ctx, d.Name()) // if it cannot be read, the refresh says why
		wait := time.Until(info.RefreshedAt.Add(d.TTL - margin))
		if wait <= 0 || d.Poll > 0 {
			_, err := c.Refresh(Request{Name: d.Name(), Scheduled: d.Poll > 0}).Wait(c.ctx, func(Progress) {})
			if err != nil && c.ctx.Err() == nil {
				c.Log.Warn("a scheduled refresh failed", "error", err)
			}
			wait = min(max(margin, time.Second), maxRetryWait)
			if d.Poll > 0 {
				wait = backOff(d.Poll, &failures, err)
			}
		}
		select {
		case <-time.After(wait):
		case <-c.ctx.Done():
			return
		}
	}
}

// backOff slows the polling of a source that is failing.
func backOff(poll time.Duration, failures *int, err error) time.Duration {
	if *failures++; err == nil {
		*failures = 0
	}
	return max(poll, min(poll<<min(*failures, 10), maxRetryWait))
}
