package dataset

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
	"monocle/internal/store"
)

// run does a job's refresh, while it holds the dataset's lock.
func (c *Catalog) run(ctx context.Context, j *job) ([]Outcome, error) {
	if j.Name == All {
		return c.refreshAll(ctx, j)
	}
	d, ok := c.find(j.Name)
	if !ok {
		return nil, fmt.Errorf("there is no dataset named %q", j.Name)
	}
	unlock, err := c.lock(ctx, j)
	if err != nil {
		return nil, err
	}
	defer unlock()

	u := &Update{Request: j.Request, catalog: c, job: j}
	if j.Days != "" {
		return c.loadPast(ctx, u, d)
	}
	switch kind := d.Kind.(type) {
	case Updated:
		err = kind.Update(ctx, u)
	case Replaced:
		loader := j.Loader
		if loader == nil {
			loader = kind.NewLoader()
		}
		u.changed, err = c.replace(ctx, u, d, loader)
	}
	if c.LongLived && time.Since(j.began) > 100*time.Millisecond {
		// After any but a quick refresh, the rows that were read are most of the heap.
		debug.FreeOSMemory()
	}
	if err != nil {
		c.recordFailure(ctx, j.Name, err)
		var notes strings.Builder
		for _, note := range u.notes {
			notes.WriteString("\n" + note)
		}
		return nil, fmt.Errorf("%s was not refreshed: %w%s", j.Name, err, notes.String())
	}
	c.warnIfFollowed(u)

	info, err := c.cachedInfo(context.WithoutCancel(ctx), j.Name)
	return []Outcome{{Info: info, Remarks: u.Remarks, Changed: u.changed, Notes: u.notes}}, err
}

// recordFailure stores why a refresh failed, for Status to show.
func (c *Catalog) recordFailure(ctx context.Context, name string, failure error) {
	// Neither a cancel nor a refused location says anything about the dataset.
	if ctx.Err() != nil || errors.Is(failure, fetch.ErrDenied) {
		return
	}
	// If this fails too, the cause is that of the failure, which the caller reports.
	_ = c.updateRecord(ctx, name, eventFailed, func(_ context.Context, _ bun.Tx, r *record) error {
		r.LastError = strings.ReplaceAll(failure.Error(), "\x00", "")
		return nil
	})
}

// refreshAll refreshes the datasets one at a time, to bound memory. One that fails
// does not stop the rest.
func (c *Catalog) refreshAll(ctx context.Context, j *job) (all []Outcome, failures error) {
	for _, d := range c.Datasets {
		if d.Unconfigured {
			continue
		}
		request := Request{Name: d.Name(), Force: j.Force, Endpoint: j.Endpoint, Policy: j.Policy}
		outcomes, err := c.Refresh(request).Wait(ctx, j.setProgress)
		if ctx.Err() != nil {
			return all, ctx.Err()
		}
		all = append(all, outcomes...)
		failures = errors.Join(failures, err)
	}
	return all, failures
}

// replace refreshes a Replaced dataset, and reports whether its files had changed.
func (c *Catalog) replace(ctx context.Context, u *Update, d Dataset, loader Loader) (changed bool, err error) {
	j := u.job
	// Another process may have refreshed the dataset while this one waited for the lock.
	old, err := c.Stored(ctx, j.Name)
	if err != nil {
		return false, err
	}

	l := u.newLoad(d, loader.Read)
	defer l.close()
	read := l.read
	gathering := u.newGathering(d, l)
	if gatherer, ok := loader.(Gatherer); ok && gatherer.Gathers(gathering) {
		read = func(ctx context.Context) error { return gatherer.Gather(ctx, gathering) }
	} else if !j.Force {
		unchanged, err := l.unchangedSince(ctx, old.Origins)
		if err != nil {
			return false, err
		}
		if unchanged {
			return false, c.recordUnchanged(ctx, j.Name)
		}
	}
	if err := read(ctx); err != nil {
		return false, err
	}

	j.setProgress(Progress{Name: j.Name, Stage: Saving, Rows: l.rows})
	return true, c.DB.Load(ctx, func(load *store.Load) error {
		return c.save(ctx, Saver{Load: load, Catalog: c, name: j.Name}, l, loader, old.Count)
	})
}

func (c *Catalog) recordUnchanged(ctx context.Context, name string) error {
	return c.updateRecord(ctx, name, eventUnchanged, func(_ context.Context, _ bun.Tx, r *record) error {
		r.RefreshedAt = time.Now().UnixMilli()
		r.LastError = ""
		return nil
	})
}

// save replaces a dataset's rows and its record with what a load has read.
func (c *Catalog) save(ctx context.Context, s Saver, l *load, loader Loader, oldCount int64) error {
	name := s.name
	if err := s.Load.Lock(ctx, name); err != nil {
		return err
	}
	saved, err := loader.Save(ctx, s)
	if err != nil {
		return err
	}
	if err := l.checkComplete(saved.Count, oldCount); err != nil {
		return err
	}
	for _, prepare := range c.preparations[name] {
		if err := prepare(ctx, s.Load, loader); err != nil {
			return err
		}
	}

	return c.switchRecord(ctx, s.Load, name, eventRefreshed, func(_ context.Context, _ bun.Tx, r *record) error {
		now := time.Now().UnixMilli()
		*r = record{
			Name:        name,
			Version:     r.nextVersion(),
			RowCount:    saved.Count,
			SkippedRows: l.skipped,
			MadeAt:      toMillis(saved.MadeAt),
			LoadedAt:    now,
			RefreshedAt: now,
			Origins:     l.origins,
			Facts:       saved.Facts,
		}
		return nil
	})
}
