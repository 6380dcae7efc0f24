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

// A load reads the files of one refresh.
type load struct {
	job     *job
	fetcher *fetch.Fetcher
	files   []file
	parse   func(context.Context, *Input) error

	remarks *Remarks // of the whole refresh

	origins       []Origin
	rows, skipped int64
	unterminated  bool // a text file ended without a newline
	lastRowBad    bool // and its last row was bad
}

type file struct {
	location string
	policy   *fetch.Policy
	source   *fetch.Source // once it is open
}

func (f file) digest() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(f.location))) }

// newLoad lists a refresh's files. Only those that the request names are subject
// to its policy, since the others come from the operator's configuration.
func (u *Update) newLoad(d Dataset, parse func(context.Context, *Input) error) *load {
	j := u.job
	l := &load{job: j, fetcher: u.catalog.Fetcher, parse: parse, remarks: &u.Remarks}
	for _, location := range j.From {
		l.files = append(l.files, file{location: location, policy: j.Policy})
	}
	configured := d.ExtraFrom
	if len(j.From) == 0 {
		configured = slices.Concat(d.From, d.ExtraFrom)
	}
	for _, location := range configured {
		l.files = append(l.files, file{location: location})
	}
	return l
}

func (l *load) open(ctx context.Context, f *file, known fetch.Validators) (err error) {
	l.job.setProgress(Progress{Name: l.job.Name, Stage: Downloading, Location: fetch.Redact(f.location), Rows: l.rows})
	f.source, err = l.fetcher.OpenIfChanged(ctx, f.location, f.policy, known)
	return err
}

// unchangedSince reports whether every file is as it was. The first one that has
// changed stays open, ready to be read.
func (l *load) unchangedSince(ctx context.Context, known []Origin) (bool, error) {
	sameLocation := func(f file, o Origin) bool { return f.digest() == o.Digest }
	if len(l.files) == 0 || !slices.EqualFunc(l.files, known, sameLocation) {
		return false, nil
	}
	for i := range l.files {
		err := l.open(ctx, &l.files[i], known[i].Validators)
		if !errors.Is(err, fetch.ErrUnchanged) {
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
		l.origins = append(l.origins, Origin{Location: name, Digest: f.digest(), Validators: f.source.Validators()})
		f.source.Close()
	}
	return nil
}

func (l *load) readFile(ctx context.Context, source *fetch.Source, name string) error {
	in, err := NewInput(source)
	if err != nil {
		return err
	}
	in.Location = name
	before := Progress{Name: l.job.Name, Stage: Reading, Location: name, Rows: l.rows}
	l.job.setProgressFunc(func() Progress {
		p := before
		p.Rows += in.good.Load()
		if size := source.Size(); size > 0 {
			p.Fraction = min(1, float64(source.Consumed())/float64(size))
		}
		return p
	})

	if err := l.parse(ctx, in); err != nil {
		// A wrong guess at the code page may be the cause.
		for _, warning := range in.Remarks().Warnings {
			err = fmt.Errorf("%w; %s", err, warning)
		}
		return err
	}
	// The rest is read too, because a bad checksum or a broken download shows only at the very end.
	if _, err := io.Copy(io.Discard, in.raw); err != nil {
		return err
	}

	l.rows += in.good.Load()
	l.skipped += in.Skipped()
	l.remarks.AddRemarks(in.Remarks())
	if in.unterminated {
		l.unterminated = true
		l.lastRowBad = l.lastRowBad || in.lastRowBad
	}
	return in.CheckBadRows()
}

// checkComplete returns an error if count new rows look too incomplete to replace
// the old ones. Plain text has no trailer, so the only sign of a cut is a missing
// newline. Editors leave that out too, so rows must have been lost as well.
func (l *load) checkComplete(count, old int64) error {
	if count == 0 {
		return errors.New("the source holds no rows")
	}
	lostATenth := count < old*9/10
	brokeOffInARow := l.lastRowBad && count < old
	if l.unterminated && (lostATenth || brokeOffInARow) {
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
