package elements

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/search"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/files"
	"monocle/internal/rpc"
)

// A result names at most this many failures, so that it stays one message.
const maxFailures = 1000

// Archive is how lenses reach the collectors' files.
type Archive struct {
	Finder      *archive.Finder
	Cache       *cache.Cache
	Readers     search.Readers // of a search's files; other operations read through Cache
	Concurrency int            // files at once; 0 chooses
	TempDir     string         // for rows that wait to be sorted
	MaxWindow   time.Duration
	CountFile   func(cache.Result, error) // hears how each file went
}

// CheckWindow refuses a window that is open or too long. Its params are named
// under the prefix in.
func (a Archive) CheckWindow(in string, start, end time.Time) error {
	const two = "two of start_ts, end_ts and duration"
	switch {
	case start.IsZero():
		return rpc.MissingParam(in+"start_ts", two)
	case end.IsZero():
		return rpc.MissingParam(in+"end_ts", two)
	case end.Sub(start) > a.MaxWindow:
		return rpc.BadParam(in+"end_ts", datasets.Timestamp(end),
			fmt.Sprintf("a time within %.4g days of the start (the setting search.max_window)", a.MaxWindow.Hours()/24))
	}
	return nil
}

// Reading is one operation over an archive: its rows, its progress and its
// account of each file. It is a search.Observer, and safe for concurrent use.
type Reading struct {
	*Delivery
	archive Archive
	report  func(*api.ArchiveProgress) error

	mu       sync.Mutex
	outcome  api.ArchiveOutcome
	losses   Losses
	expected bool
	matched  func() int64 // nil to count the rows sent
	began    time.Time
	weight   float64                  // of all the files
	done     float64                  // of those that are finished
	partial  map[archive.File]float64 // weight done of those being read
}

// Begin starts an operation whose rows go to out. The caller must Stop it.
func (a Archive) Begin(out Output, maxResults int64, report func(*api.ArchiveProgress) error) *Reading {
	r := &Reading{archive: a, report: report, partial: map[archive.File]float64{}}
	r.Delivery = Deliver(out, maxResults, func(d *Delivery) {
		_ = report(r.progress(d)) // it fails only when the operation is over
	})
	return r
}

// Find lists the files for q from the chosen collectors. What could not be
// listed is recorded as a loss.
func (r *Reading) Find(ctx context.Context, from api.Collectors, q archive.Query) ([]archive.File, error) {
	_ = r.report(r.progress(r.Delivery))
	q.Project = from.Project
	for _, list := range from.Collector {
		q.Collectors = append(q.Collectors, strings.Split(list, ",")...)
	}
	listing, err := r.archive.Finder.Find(ctx, q)
	if e, ok := errors.AsType[*archive.Error](err); ok {
		return nil, rpc.BadParam(e.Field, e.Value, e.Expected)
	}
	if err != nil {
		return nil, files.Failure("", err)
	}
	for _, warning := range listing.Warnings {
		r.Warnf("%s", warning)
	}
	for _, failure := range listing.Unlisted {
		r.Fail(failure.Location, failure.Reason)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outcome.Index = listing.Index
	return listing.Files, nil
}

// CountBy is for an operation that counts its matches and sends none.
func (r *Reading) CountBy(matched func() int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.matched = matched
}

// Expect announces the files that will be read.
func (r *Reading) Expect(list []archive.File) {
	r.mu.Lock()
	r.expected, r.began = true, time.Now()
	r.outcome.TotalFiles += int64(len(list))
	for _, f := range list {
		r.weight += weightOf(f)
	}
	r.mu.Unlock()

	p := r.progress(r.Delivery)
	p.Stage, p.Detail, p.Count = api.StageRunning, "files_found", p.TotalFiles
	_ = r.report(p)
}

// weightOf is a file's share of the work. One of unknown size counts as 1 MB.
func weightOf(f archive.File) float64 {
	if f.Size > 0 {
		return float64(f.Size)
	}
	return 1e6
}

// Reading notes how much of a file has been read.
func (r *Reading) Reading(f archive.File, fraction float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.partial[f] = fraction * weightOf(f)
}

// Done records how reading a file ended.
func (r *Reading) Done(f archive.File, result cache.Result, err error) {
	r.archive.CountFile(result, err)
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.partial, f)
	r.done += weightOf(f)
	switch {
	case result.Skipped:
		r.outcome.SkippedFiles++
	case result.Cached:
		r.outcome.CachedFiles++
	}
	if err == nil && result.Complete() {
		r.outcome.SuccessfulFiles++
	} else {
		r.outcome.FailedFiles++
	}
	if err != nil {
		r.losses.Failures = append(r.losses.Failures, api.Failure{File: fetch.Redact(f.Location), Reason: err.Error()})
	} else {
		r.losses.Note(f.Location, result.Stats)
	}
}

// Fail records a loss other than in reading a file, such as one that is missing.
func (r *Reading) Fail(what, reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if failure := (api.Failure{File: fetch.Redact(what), Reason: reason}); !slices.Contains(r.losses.Failures, failure) {
		r.losses.Failures = append(r.losses.Failures, failure)
	}
}

// Warnf adds something for a person to know, once.
func (r *Reading) Warnf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.outcome.Warnings, warning) {
		r.outcome.Warnings = append(r.outcome.Warnings, warning)
	}
}

// Remarks returns the warnings and the first failure, for the error of an
// operation that cannot go on.
func (r *Reading) Remarks() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	remarks := slices.Clone(r.outcome.Warnings)
	if failures := r.losses.Failures; len(failures) > 0 {
		remarks = append(remarks, failures[0].File+": "+failures[0].Reason)
	}
	return remarks
}

func (r *Reading) progress(d *Delivery) *api.ArchiveProgress {
	matched := d.Sent()
	r.mu.Lock()
	defer r.mu.Unlock()
	p := &api.ArchiveProgress{Progress: api.Progress{Stage: api.StageRunning, Message: "finding files", ElapsedSecs: new(d.Elapsed())}}
	if !r.expected {
		p.Detail = "querying_broker"
		return p
	}
	if r.matched != nil {
		matched = r.matched()
	}
	done := r.done
	for _, weight := range r.partial {
		done += weight
	}
	share := min(1, done/max(r.weight, 1))
	p.Stage, p.TotalMessages, p.PercentComplete = api.StageProcessing, &matched, new(math.Floor(1000*share)/10)
	p.TotalFiles, p.FilesCompleted = new(r.outcome.TotalFiles), new(r.outcome.SuccessfulFiles+r.outcome.FailedFiles)
	p.Message = fmt.Sprintf("%3.0f%%  %d of %d files, %s matched", *p.PercentComplete, *p.FilesCompleted, *p.TotalFiles, humanize.Comma(matched))
	if share > 0 {
		left := time.Duration(float64(time.Since(r.began)) * min((1-share)/share, 1e5))
		p.ETASecs = new(left.Round(10 * time.Millisecond).Seconds())
		p.Message += fmt.Sprintf(", about %s left", left.Round(time.Second))
	}
	return p
}

// Finish sends the last rows and the last progress, and sums up.
func (r *Reading) Finish() (api.ArchiveOutcome, error) {
	r.Stop()
	_ = r.report(r.progress(r.Delivery))
	// Files finish in any order, and the result should not.
	slices.SortStableFunc(r.losses.Failures, func(a, b api.Failure) int { return strings.Compare(a.File, b.File) })
	r.losses.Failures = r.losses.Failures[:min(len(r.losses.Failures), maxFailures)]
	var err error
	r.outcome.Outcome, err = r.Delivery.Finish(r.losses)
	if r.matched != nil {
		r.outcome.TotalMessages, r.outcome.Rate = r.matched(), r.Rate(r.matched())
	}
	return r.outcome, err
}

// FileOf describes a file to a client.
func FileOf(f archive.File) api.ArchiveFile {
	out := api.ArchiveFile{
		URL: fetch.Redact(f.Location), Collector: f.Collector, DumpType: "updates",
		StartTS: datasets.Timestamp(f.Start), EndTS: datasets.Timestamp(f.End), SizeBytes: f.Size,
	}
	if f.Kind == archive.RIB {
		out.DumpType = "rib"
	}
	return out
}
