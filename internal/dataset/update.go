package dataset

import (
	"context"
	"fmt"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
)

// Update is one refresh of an Updated dataset.
type Update struct {
	Request
	catalog *Catalog
	job     *job
	changed bool
	notes   []string
}

// Files are what was read for one part of a dataset.
type Files struct {
	Unchanged bool // since the known origins, so nothing was read
	Origins   []Origin
	Skipped   int64
	// Check refuses to replace old rows with count new ones that look incomplete.
	Check func(count, old int64) error
}

// Read gives read each file: those of the request, or else the configured ones.
// Without Force, it first asks whether they are still as known.
func (u *Update) Read(ctx context.Context, configured []string, known []Origin, read func(context.Context, *Input) error) (Files, error) {
	l := u.catalog.newLoad(u.job, Dataset{From: configured}, read)
	defer l.close()
	if !u.Force {
		if same, err := l.unchangedSince(ctx, known); same || err != nil {
			return Files{Unchanged: same}, err
		}
	}
	err := l.read(ctx)
	return Files{Origins: l.origins, Skipped: l.skipped, Check: l.check}, err
}

// Fetcher is for what is not a file of rows. Using it shows as progress.
func (u *Update) Fetcher(location string) *fetch.Fetcher {
	u.job.reach(Progress{Name: u.Name, Stage: Downloading, Location: fetch.Redact(location)})
	return u.catalog.Fetcher
}

// Notef tells the caller something about the outcome.
func (u *Update) Notef(format string, args ...any) {
	u.notes = append(u.notes, fmt.Sprintf(format, args...))
}

// State is a whole dataset, after a part of it has been updated.
type State struct {
	Count, Skipped int64
	Origins        []Origin
	RefreshedAt    time.Time // of the part that has waited longest
}

// Commit runs write in one transaction. Rows is how many were read for it, or 0
// if it only marks a part as fresh.
func (u *Update) Commit(ctx context.Context, rows int64, write func(context.Context, bun.Tx) (State, error)) error {
	event := eventUnchanged
	if rows > 0 {
		event = eventRefreshed
		u.job.reach(Progress{Name: u.Name, Stage: Saving, Rows: rows})
	}
	err := u.catalog.amend(ctx, u.Name, event, func(ctx context.Context, tx bun.Tx, r *record) error {
		s, err := write(ctx, tx)
		r.RowCount, r.SkippedRows, r.Origins, r.RefreshedAt, r.LastError = s.Count, s.Skipped, s.Origins, toMillis(s.RefreshedAt), ""
		r.LoadedAt = r.RefreshedAt
		if rows > 0 {
			r.Version = r.nextVersion()
		}
		return err
	})
	u.changed = u.changed || rows > 0 && err == nil
	return err
}
