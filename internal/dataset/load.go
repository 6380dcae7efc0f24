package dataset

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"monocle/internal/fetch"
)

// A load is the reading of one refresh's files.
type load struct {
	job     *job
	fetcher *fetch.Fetcher
	files   []file
	take    func(context.Context, *Input) error

	origins       []Origin
	rows, skipped int64
	// A text file ended without a newline, and whether on a bad row.
	unterminated, endsBadly bool
}

type file struct {
	location string
	policy   *fetch.Policy
	source   *fetch.Source // once it is open
}

func (f file) digest() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(f.location))) }

func (c *Catalog) newLoad(j *job, d Dataset, take func(context.Context, *Input) error) *load {
	l := &load{job: j, fetcher: c.Fetcher, take: take}
	for _, location := range j.From {
		l.files = append(l.files, file{location: location, policy: j.Policy})
	}
	configured := d.Always
	if len(j.From) == 0 {
		configured = slices.Concat(d.From, d.Always)
	}
	for _, location := range configured {
		l.files = append(l.files, file{location: location})
	}
	return l
}

func (l *load) open(ctx context.Context, f *file, known fetch.Validators) (err error) {
	l.job.reach(Progress{Name: l.job.Name, Stage: Downloading, Location: fetch.Redact(f.location), Rows: l.rows})
	f.source, err = l.fetcher.OpenIfChanged(ctx, f.location, f.policy, known)
	return err
}

// unchangedSince asks whether every file is as it was. The first that is not
// stays open, to be read.
func (l *load) unchangedSince(ctx context.Context, known []Origin) (bool, error) {
	if len(l.files) == 0 || !slices.EqualFunc(l.files, known, func(f file, o Origin) bool { return f.digest() == o.Digest }) {
		return false, nil
	}
	for i := range l.files {
		if err := l.open(ctx, &l.files[i], known[i].Validators); !errors.Is(err, fetch.ErrUnchanged) {
			return false, err
		}
	}
	return true, nil
}

func (l *load) read(ctx context.Context) error {
	for i := range l.files {
		f := &l.files[i]
		if f.source == nil {
			if err := l.open(ctx, f, fetch.Validators{}); err != nil {
				return err
			}
		}
		name := fetch.Redact(f.location)
		if err := l.readFile(ctx, f.source, name); err != nil {
			if !strings.Contains(err.Error(), name) {
				err = fmt.Errorf("%s: %w", name, err)
			}
			return err
		}
		l.origins = append(l.origins, Origin{name, f.digest(), f.source.Validators()})
		f.source.Close()
	}
	return nil
}

func (l *load) readFile(ctx context.Context, source *fetch.Source, name string) error {
	in, err := NewInput(source)
	if err != nil {
		return err
	}
	before := Progress{Name: l.job.Name, Stage: Reading, Location: name, Rows: l.rows}
	l.job.moveTo(func() Progress {
		p := before
		p.Rows += in.good.Load()
		if size := source.Size(); size > 0 {
			p.Fraction = min(1, float64(source.Consumed())/float64(size))
		}
		return p
	})
	if err := l.take(ctx, in); err != nil {
		return err
	}
	// A checksum or a broken download shows only at the very end.
	if _, err := io.Copy(io.Discard, in.raw); err != nil {
		return err
	}
	l.rows, l.skipped = l.rows+in.good.Load(), l.skipped+in.Skipped()
	if in.unterminated {
		l.unterminated, l.endsBadly = true, l.endsBadly || in.endsBadly
	}
	return in.Verdict()
}

// check refuses to replace old rows with count new ones that look incomplete.
// Plain text has no trailer, so a cut shows only as a missing newline; since
// editors leave that out too, it takes a loss of rows as well.
func (l *load) check(count, old int64) error {
	switch {
	case count == 0:
		return errors.New("the source holds no rows")
	case l.unterminated && (count < old*9/10 || l.endsBadly && count < old):
		return fmt.Errorf("the source looks cut short: it ends in mid-line, with %d rows where there were %d; "+
			"if it is whole, end it with a newline", count, old)
	}
	return nil
}

func (l *load) close() {
	for _, f := range l.files {
		if f.source != nil {
			f.source.Close()
		}
	}
}
