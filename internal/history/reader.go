// Package history is the one reader of BGP archives. Search, rib and watch
// replay get their routes and session changes from a Reader, which finds the
// files, reads them through the cache or on workers, and accounts for whatever
// was lost on the way, and for the time that no file covers.
package history

import (
	"context"
	"sync"
	"time"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
)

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

	reserving      sync.Once
	reserveErr     error
	maxConcurrency int // how many files the reserved memory is for

	mu       sync.Mutex
	report   Report
	reads    map[string]fileRead // by location
	queries  []coveredQuery
	progress progress
}

// NewReader returns a Reader for one operation. If onStage is not nil, it is
// called when the Reader starts to list files, and when it knows which to read.
func (s *Source) NewReader(onStage func(Progress)) *Reader {
	return &Reader{
		source:   s,
		onStage:  onStage,
		reads:    map[string]fileRead{},
		progress: progress{partial: map[string]float64{}},
	}
}

// Find lists the files for q. Whatever could not be listed is recorded as a loss.
func (r *Reader) Find(ctx context.Context, q archive.Query) ([]archive.File, error) {
	listing, err := r.list(ctx, q)
	return listing.Files, err
}

// Resolve returns the collectors whose files Find gives for some names, as archive.Finder.Resolve does.
func (r *Reader) Resolve(names []string) []string {
	collectors, warnings := r.source.Finder.Resolve(names)
	for _, warning := range warnings {
		r.Warnf("%s", warning)
	}
	return collectors
}

// FindCovering is Find for a window that the operation answers for. The Report
// gives each collector's coverage of it, and a gap is a loss.
func (r *Reader) FindCovering(ctx context.Context, q archive.Query) ([]archive.File, error) {
	query := coveredQuery{
		window:   Span{Start: q.Start.UTC(), End: q.End.UTC()},
		kind:     q.TimelineKind(),
		listedAt: time.Now().UTC().Truncate(time.Microsecond),
	}
	listing, err := r.list(ctx, q)
	if err != nil {
		return nil, err
	}
	query.timelines = listing.Timelines

	r.mu.Lock()
	defer r.mu.Unlock()
	r.queries = append(r.queries, query)
	return listing.Files, nil
}

func (r *Reader) list(ctx context.Context, q archive.Query) (archive.Listing, error) {
	if err := r.reserveMemory(ctx); err != nil {
		return archive.Listing{}, err
	}
	r.announceStage()
	listing, err := r.source.Finder.Find(ctx, q)
	if err != nil {
		return archive.Listing{}, err
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.Index = listing.Index
	for _, warning := range listing.Warnings {
		r.report.warnf("%s", warning)
	}
	for _, failure := range listing.Unlisted {
		r.report.addFailureOnce(failure.Location, failure.Reason)
	}
	return listing, nil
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
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.warnf(format, args...)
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

	read := fileRead{
		complete: result.Complete(),
		cutShort: result.Err != nil || result.Truncated,
		records:  result.Records,
		first:    result.FirstTime,
		last:     result.LastTime,
	}
	if result.Err != nil {
		read.last = 0 // Whatever was read of a file that failed may be only a part of that time.
	}
	if previous, seen := r.reads[file.Location]; seen {
		if previous.complete && !result.Complete() {
			r.reads[file.Location] = read
			r.report.SuccessfulFiles--
			r.report.FailedFiles++
		}
		if !result.Complete() {
			r.report.addFailureOnce(file.Location, result.lossReason())
		}
		return
	}

	r.reads[file.Location] = read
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
