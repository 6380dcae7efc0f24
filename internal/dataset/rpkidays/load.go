package rpkidays

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/fetch"
	"monocle/internal/rpki"
)

// A load gives up after this many days in a row have failed, not counting those that have no files.
const maxFailuresInARow = 3

// errNotInArchive means that the archive has no file of any trust anchor for a day.
var errNotInArchive = errors.New("the archive has no files")

// Load implements dataset.Past. Each day is stored as soon as it has been read, and one that
// fails does not stop the rest.
func (s *Store) Load(ctx context.Context, u *dataset.Update) (dataset.Outcome, error) {
	var outcome dataset.Outcome
	days, err := ParseRange(u.Days, time.Now())
	if err != nil {
		return outcome, err
	}
	before, err := s.held(ctx, days)
	if err != nil {
		return outcome, err
	}

	var loaded, kept, absent []rpki.Day
	var failures error
	failuresInARow := 0
	for day := range days.All() {
		// The archive's days do not change, except that a missing anchor may still appear.
		old, isHeld := findDay(before, day)
		if isHeld && old.FromArchive && len(old.MissingAnchors()) == 0 && len(u.From) == 0 && !u.Force {
			kept = append(kept, day)
			continue
		}
		if failuresInARow == maxFailuresInARow {
			rest := rpki.DayRange{First: day, Last: days.Last}
			failures = errors.Join(failures, fmt.Errorf("so %s was not tried", rest))
			break
		}
		switch err := s.loadDay(ctx, u, day); {
		case err == nil:
			loaded = append(loaded, day)
			failuresInARow = 0
		case ctx.Err() != nil:
			return outcome, ctx.Err()
		case errors.Is(err, errNotInArchive), errors.Is(err, dataset.ErrNoFile) && days.Len() > 1:
			absent = append(absent, day)
		default:
			failures = errors.Join(failures, fmt.Errorf("the RPKI of %s was not loaded: %w", day, err))
			failuresInARow++
		}
	}
	if len(absent) > 0 {
		failures = errors.Join(failures, s.absenceError(u, absent))
	}

	if len(loaded) > 0 {
		u.Notef("loaded %s", describeDays(loaded))
	}
	if len(kept) > 0 {
		u.Notef("already held %s", describeDays(kept))
	}
	outcome.Changed = len(loaded) > 0
	err = s.sumUp(ctx, u, days, &outcome)
	return outcome, errors.Join(failures, err)
}

func (s *Store) absenceError(u *dataset.Update, days []rpki.Day) error {
	cause := fmt.Sprintf("the archive at %s has no files for it", fetch.Redact(s.Archive))
	if len(u.From) > 0 {
		cause = "a file that was named for it does not exist"
	}
	return fmt.Errorf("the RPKI of %s was not loaded: %s", describeDays(days), cause)
}

// sumUp counts the rows of the days. It warns of them, and of the neighbours that they show to be short of VRPs.
func (s *Store) sumUp(ctx context.Context, u *dataset.Update, days rpki.DayRange, outcome *dataset.Outcome) error {
	near, err := s.held(ctx, rpki.DayRange{First: days.First - neighbourDays, Last: days.Last + neighbourDays})
	if err != nil {
		return err
	}
	isNeighbour := func(info Info) bool { return !days.Contains(info.Day) }
	asked := slices.DeleteFunc(slices.Clone(near), isNeighbour)
	for _, info := range asked {
		outcome.Count += info.VRPs()
		outcome.SkippedRows += info.SkippedRows
	}
	u.Warnings = append(u.Warnings, Warnings(asked, AboutASPAs)...)

	neighbours := slices.DeleteFunc(near, func(info Info) bool { return !isNeighbour(info) })
	for i, info := range neighbours {
		neighbours[i].Doubts = shortfalls(info, asked)
	}
	u.Warnings = append(u.Warnings, Warnings(neighbours, AboutROAs)...)
	return nil
}

// A dayReader gathers the files of one day.
type dayReader struct {
	update   *dataset.Update
	info     Info
	payloads rpki.Payloads
}

func (s *Store) loadDay(ctx context.Context, u *dataset.Update, day rpki.Day) error {
	r := &dayReader{update: u, info: Info{Day: day}}
	var err error
	if len(u.From) > 0 {
		err = r.readOwnFiles(ctx)
	} else {
		err = r.readArchive(ctx, s.Archive)
	}
	if err != nil {
		return err
	}
	if len(r.payloads.VRPs) == 0 {
		return errors.New("its files hold no ROAs")
	}
	u.ReportSaving(int64(len(r.payloads.VRPs)))
	return s.save(ctx, r.info, r.payloads)
}

// placeholders stand for parts of a day in the location of a user's own file.
var placeholders = map[string]string{"{date}": time.DateOnly, "{year}": "2006", "{month}": "01", "{day}": "02"}

// NamesEachDay reports whether locations differ from one day to the next.
func NamesEachDay(locations []string) bool {
	return slices.ContainsFunc(locations, func(location string) bool {
		return strings.Contains(location, "{date}") || strings.Contains(location, "{day}")
	})
}

func (r *dayReader) readOwnFiles(ctx context.Context) error {
	exports := new(rpkidata.Exports)
	for _, location := range r.update.From {
		for placeholder, layout := range placeholders {
			location = strings.ReplaceAll(location, placeholder, r.info.Day.Start().Format(layout))
		}
		if err := r.readFile(ctx, exports, location, r.update.Policy); err != nil {
			return err
		}
	}
	var err error
	r.payloads, r.info.MadeAt, err = exports.Result()
	return err
}

func (r *dayReader) readArchive(ctx context.Context, archive string) error {
	r.info.FromArchive = true
	for _, anchor := range registryAnchors {
		if err := r.readAnchor(ctx, archive, anchor); err != nil {
			return err
		}
	}
	if len(r.info.Locations) == 0 {
		return errNotInArchive
	}
	r.payloads.Normalize()
	return nil
}

// readAnchor reads the best file that the archive has of a trust anchor, if it has any.
func (r *dayReader) readAnchor(ctx context.Context, archive, anchor string) error {
	dir := fmt.Sprintf("%s/%s.tal/%s/",
		strings.TrimRight(archive, "/"), strings.ToLower(anchor), r.info.Day.Start().Format("2006/01/02"))
	names := []string{"output.json.xz", "roas.csv.xz"}
	if !fetch.IsURL(archive) {
		names = []string{"output.json.xz", "output.json", "roas.csv.xz", "roas.csv"}
	}
	for _, name := range names {
		exports := new(rpkidata.Exports)
		err := r.readFile(ctx, exports, dir+name, nil)
		if errors.Is(err, dataset.ErrNoFile) {
			continue
		}
		if err != nil {
			return err
		}
		payloads, madeAt, err := exports.Result()
		if err != nil {
			return err
		}

		// The CSV does not name its anchor.
		for i := range payloads.VRPs {
			payloads.VRPs[i].TA = anchor
		}
		r.payloads.VRPs = append(r.payloads.VRPs, payloads.VRPs...)
		r.payloads.ASPAs = append(r.payloads.ASPAs, payloads.ASPAs...)
		if !madeAt.IsZero() && (r.info.MadeAt.IsZero() || madeAt.Before(r.info.MadeAt)) {
			r.info.MadeAt = madeAt
		}
		return nil
	}
	return nil
}

func (r *dayReader) readFile(
	ctx context.Context, exports *rpkidata.Exports, location string, policy *fetch.Policy,
) error {
	name := strings.ToValidUTF8(fetch.Redact(location), "?")
	files, err := r.update.ReadFile(ctx, location, policy, func(ctx context.Context, in *dataset.Input) error {
		r.info.Locations = append(r.info.Locations, name)
		r.info.HasCSV = r.info.HasCSV || in.Syntax() != dataset.JSON
		return exports.Read(ctx, in)
	})
	r.info.SkippedRows += files.Skipped
	return err
}
