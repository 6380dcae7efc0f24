// Package history is the one reader of BGP archives. Search, rib and watch
// replay get their routes and session changes from a Reader, which finds the
// files, reads them through the cache or on workers, and accounts for whatever
// was lost on the way.
package history

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
)

// A Report names at most this many failures, so that it fits in one message.
const maxFailures = 1000

// Source is what the Readers of one process share.
type Source struct {
	Finder *archive.Finder
	Cache  *cache.Cache
	// Workers reads files on other machines. If it is nil, this process reads them.
	Workers Backend
	// Concurrency is how many files one operation reads at once. With 0, the
	// Backend chooses.
	Concurrency int
	// OnFile, if not nil, is called whenever a file has been read.
	OnFile func(FileResult)
}

// Reader reads the archives for one operation, and keeps the account of it. A
// file that cannot be read does not fail the operation: it is named in the
// Report. A Reader is safe for concurrent use.
type Reader struct {
	source  *Source
	onStage func(Progress)

	mu       sync.Mutex
	report   Report
	complete map[string]bool // by location, for each file that has been read
	progress progress
}

// Report is the account of one operation.
type Report struct {
	Losses
	Index    string // how the files were found, as in archive.Listing
	Warnings []string

	TotalFiles      int64
	SuccessfulFiles int64
	FailedFiles     int64
	CachedFiles     int64
	SkippedFiles    int64 // those whose index showed that nothing in them matches
}

// NewReader returns a Reader for one operation. If onStage is not nil, it is
// called when the Reader starts to list files, and when it knows which to read.
func (s *Source) NewReader(onStage func(Progress)) *Reader {
	return &Reader{
		source:   s,
		onStage:  onStage,
		complete: map[string]bool{},
		progress: progress{partial: map[string]float64{}},
	}
}

// Find lists the files for q. Whatever could not be listed is recorded as a loss.
func (r *Reader) Find(ctx context.Context, q archive.Query) ([]archive.File, error) {
	r.announceStage()
	listing, err := r.source.Finder.Find(ctx, q)
	if err != nil {
		return nil, err
	}
	for _, warning := range listing.Warnings {
		r.Warnf("%s", warning)
	}
	for _, failure := range listing.Unlisted {
		r.Fail(failure.Location, failure.Reason)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.Index = listing.Index
	return listing.Files, nil
}

// Expect says which files the operation will read, so that its progress can be
// measured. A file that will be read twice may be listed twice.
func (r *Reader) Expect(files []archive.File) {
	distinct := map[string]bool{}
	for _, file := range files {
		distinct[file.Location] = true
	}

	r.mu.Lock()
	r.report.TotalFiles = int64(len(distinct))
	r.progress.start(files, time.Now())
	r.mu.Unlock()

	r.announceStage()
}

func (r *Reader) announceStage() {
	if r.onStage != nil {
		r.onStage(r.Progress())
	}
}

// Fail records a loss other than in reading a file, such as a missing file.
func (r *Reader) Fail(what, reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.addFailureOnce(what, reason)
}

// Warnf records something that a person should know. A repeat is dropped.
func (r *Reader) Warnf(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)

	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Contains(r.report.Warnings, warning) {
		r.report.Warnings = append(r.report.Warnings, warning)
	}
}

// Report returns the account so far.
func (r *Reader) Report() Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	report := r.report
	report.Warnings = slices.Clone(report.Warnings)

	// Files finish in any order, and the report should not depend on it.
	failures := slices.SortedStableFunc(slices.Values(report.Failures), func(a, b Failure) int {
		return strings.Compare(a.File, b.File)
	})
	report.Failures = failures[:min(len(failures), maxFailures)]
	return report
}

// record adds a file to the account. A file that is read twice counts once, and
// has failed if either reading lost something.
func (r *Reader) record(file archive.File, result FileResult) {
	if r.source.OnFile != nil {
		r.source.OnFile(result)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.finish(file)

	wasComplete, seen := r.complete[file.Location]
	if seen {
		if wasComplete && !result.Complete() {
			r.complete[file.Location] = false
			r.report.SuccessfulFiles--
			r.report.FailedFiles++
		}
		if !result.Complete() {
			r.report.addFailureOnce(file.Location, result.lossReason())
		}
		return
	}

	r.complete[file.Location] = result.Complete()
	switch {
	case result.Skipped:
		r.report.SkippedFiles++
	case result.Cached:
		r.report.CachedFiles++
	}
	if result.Complete() {
		r.report.SuccessfulFiles++
	} else {
		r.report.FailedFiles++
	}
	if result.Err != nil {
		r.report.addFailure(file.Location, result.lossReason())
	} else {
		r.report.Note(file.Location, result.Stats)
	}
}
