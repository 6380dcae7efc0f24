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
)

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
	switch kind := d.Kind.(type) {
	case Updated:
		err = kind.Update(ctx, u)
	case Replaced:
		u.changed, err = c.replace(ctx, j, d, kind.NewLoader())
	}
	if c.LongLived && time.Since(j.began) > 100*time.Millisecond {
		debug.FreeOSMemory() // unless it was quick, the rows that were read are most of the heap
	}
	if err != nil {
		// Neither a cancel nor a refused location says anything about the dataset.
		if ctx.Err() == nil && !errors.Is(err, fetch.ErrDenied) {
			// If this fails too, it is for the reason that is being returned.
			_ = c.amend(ctx, j.Name, eventFailed, func(_ context.Context, _ bun.Tx, r *record) error {
				r.LastError = strings.ReplaceAll(err.Error(), "\x00", "")
				return nil
			})
		}
		return nil, fmt.Errorf("%s was not refreshed: %w%s", j.Name, err, strings.Join(append([]string{""}, u.notes...), "\n"))
	}
	info, err := c.recentInfo(context.WithoutCancel(ctx), j.Name)
	return []Outcome{{info, u.changed, u.notes}}, err
}

// refreshAll takes the datasets in turn, to bound memory. One that fails does
// not stop the rest.
func (c *Catalog) refreshAll(ctx context.Context, j *job) (all []Outcome, failures error) {
	for _, d := range c.Datasets {
		if d.Idle {
			continue
		}
		outcomes, err := c.Refresh(Request{Name: d.Name(), Force: j.Force}).Wait(ctx, j.reach)
		if ctx.Err() != nil {
			return all, ctx.Err()
		}
		all, failures = append(all, outcomes...), errors.Join(failures, err)
	}
	return all, failures
}

func (c *Catalog) replace(ctx context.Context, j *job, d Dataset, loader Loader) (changed bool, err error) {
	c.forget() // another process may have refreshed it while this one waited
	old, err := c.recentInfo(ctx, j.Name)
	if _, absent := errors.AsType[*AbsentError](err); err != nil && !absent {
		return false, err
	}
	l := c.newLoad(j, d, loader.Read)
	defer l.close()
	if !j.Force {
		same, err := l.unchangedSince(ctx, old.Origins)
		if err != nil {
			return false, err
		}
		if same {
			return false, c.amend(ctx, j.Name, eventUnchanged, func(_ context.Context, _ bun.Tx, r *record) error {
				r.RefreshedAt, r.LastError = time.Now().UnixMilli(), ""
				return nil
			})
		}
	}
	if err := l.read(ctx); err != nil {
		return false, err
	}

	j.reach(Progress{Name: j.Name, Stage: Saving, Rows: l.rows})
	return true, c.amend(ctx, j.Name, eventRefreshed, func(ctx context.Context, tx bun.Tx, r *record) error {
		before, err := c.ViewIn(ctx, tx)
		if err != nil {
			return err
		}
		summary, err := loader.Save(ctx, Tx{tx, c.Journal, before})
		if err == nil {
			err = l.check(summary.Count, r.RowCount)
		}
		now := time.Now()
		*r = record{
			Name:     j.Name,
			Version:  r.nextVersion(),
			RowCount: summary.Count, SkippedRows: l.skipped, Facts: summary.Facts, Origins: l.origins,
			MadeAt: toMillis(summary.MadeAt), LoadedAt: now.UnixMilli(), RefreshedAt: now.UnixMilli(),
		}
		return err
	})
}
