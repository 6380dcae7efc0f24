package dataset

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"monocle/internal/fetch"
)

// ErrNoFile means that there is no file at a location. A download that fails is another error.
var ErrNoFile = errors.New("there is no such file")

// Past keeps past days of a dataset, apart from its current rows.
type Past interface {
	// Load loads the days that u.Days names. It sets the Outcome's Count, SkippedRows and Changed.
	Load(ctx context.Context, u *Update) (Outcome, error)
}

// loadPast does a job that names days. It leaves the dataset's record alone, even if it fails.
func (c *Catalog) loadPast(ctx context.Context, u *Update, d Dataset) ([]Outcome, error) {
	if d.Past == nil {
		return nil, fmt.Errorf("no past days of %s are kept", d.Name())
	}
	outcome, err := d.Past.Load(ctx, u)
	if c.LongLived {
		debug.FreeOSMemory()
	}
	outcome.Name = d.Name()
	outcome.IsPast = true
	outcome.Remarks = u.Remarks
	outcome.Notes = u.notes
	if err != nil && len(u.notes) == 0 {
		return nil, err
	}
	return []Outcome{outcome}, err
}

// ReadFile calls parse for the file at a location. If there is none, its error wraps ErrNoFile.
func (u *Update) ReadFile(
	ctx context.Context, location string, policy *fetch.Policy, parse func(context.Context, *Input) error,
) (Files, error) {
	l := &load{job: u.job, fetcher: u.catalog.Fetcher, parse: parse, remarks: &u.Remarks}
	l.files = []file{{location: location, policy: policy}}
	defer l.close()
	err := l.open(ctx, &l.files[0], fetch.Validators{})
	if errors.Is(err, fetch.ErrNotFound) {
		return Files{}, fmt.Errorf("%s: %w", fetch.Redact(location), ErrNoFile)
	}
	if err != nil {
		return Files{}, err
	}
	err = l.read(ctx)
	return Files{Origins: l.origins, Skipped: l.skipped, CheckComplete: l.checkComplete}, err
}

// ReportSaving reports, as progress, that so many rows are being saved.
func (u *Update) ReportSaving(rows int64) {
	u.job.setProgress(Progress{Name: u.Name, Stage: Saving, Rows: rows})
}
