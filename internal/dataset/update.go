package dataset

import (
	"context"
	"fmt"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
	"monocle/internal/store"
)

// Update is one refresh of a dataset. An Updated dataset does its work through it.
type Update struct {
	Request
	Remarks
	catalog *Catalog
	job     *job
	changed bool
	notes   []string
}

// Files describes what was read for one part of a dataset.
type Files struct {
	Unchanged bool // since the known origins, so nothing was read
	Origins   []Origin
	Skipped   int64
	// CheckComplete returns an error if count new rows look too incomplete to replace the old ones.
	CheckComplete func(count, old int64) error
}

// Read calls parse for each file of the request or, if it names none, for each
// configured one. Without Force, it reads nothing if the files match the known origins.
func (u *Update) Read(
	ctx context.Context, configured []string, known []Origin, parse func(context.Context, *Input) error,
) (Files, error) {
	l := u.newLoad(Dataset{From: configured}, parse)
	defer l.close()
	if !u.Force {
		unchanged, err := l.unchangedSince(ctx, known)
		if unchanged || err != nil {
			return Files{Unchanged: unchanged}, err
		}
	}
	err := l.read(ctx)
	return Files{Origins: l.origins, Skipped: l.skipped, CheckComplete: l.checkComplete}, err
}

// Fetcher returns the fetcher, for anything that is not a file of rows. It also
// reports, as progress, that location is being downloaded.
func (u *Update) Fetcher(location string) *fetch.Fetcher {
	u.job.setProgress(Progress{Name: u.Name, Stage: Downloading, Location: fetch.Redact(location)})
	return u.catalog.Fetcher
}

// Notef adds a note to the refresh's Outcome.
func (u *Update) Notef(format string, args ...any) {
	u.notes = append(u.notes, fmt.Sprintf(format, args...))
}

// State describes a whole dataset, after a part of it has been updated.
type State struct {
	Count, Skipped int64
	Origins        []Origin
	RefreshedAt    time.Time // of the part that has waited longest
}

// A Finish runs last in the transaction of a switch, and returns the dataset's new State.
type Finish func(context.Context, bun.Tx) (State, error)

// Commit calls build with a load, and then switches to what it has built. The rows
// argument is how many rows were read, or 0 if the load only marks a part as fresh.
func (u *Update) Commit(ctx context.Context, rows int64, build func(*store.Load) (Finish, error)) error {
	changed := rows > 0
	event := eventUnchanged
	if changed {
		event = eventRefreshed
		u.job.setProgress(Progress{Name: u.Name, Stage: Saving, Rows: rows})
	}

	err := u.catalog.DB.Load(ctx, func(load *store.Load) error {
		finish, err := build(load)
		if err != nil {
			return err
		}
		return u.catalog.switchRecord(ctx, load, u.Name, event, storeState(finish, changed))
	})
	if err != nil {
		return err
	}
	u.changed = u.changed || changed
	return nil
}

// storeState returns the change that runs finish, and records the State that it returns.
func storeState(finish Finish, changed bool) recordChange {
	return func(ctx context.Context, tx bun.Tx, r *record) error {
		state, err := finish(ctx, tx)
		if err != nil {
			return err
		}
		r.RowCount = state.Count
		r.SkippedRows = state.Skipped
		r.Origins = state.Origins
		r.RefreshedAt = toMillis(state.RefreshedAt)
		r.LoadedAt = r.RefreshedAt
		r.LastError = ""
		if changed {
			r.Version = r.nextVersion()
		}
		return nil
	}
}
