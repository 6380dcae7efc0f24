package history

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
)

// IndexStep is what a Request asks of the cache in place of matches.
type IndexStep string

// The steps of indexing.
const (
	IndexFill   IndexStep = "fill"   // make the file's entry if there is none
	IndexRepair IndexStep = "repair" // the same, and also if the one that is there is damaged
	IndexCheck  IndexStep = "check"  // only say whether there is one
)

// These are reasons why a file has no entry.
var (
	ErrTooRecent = errors.New("not indexed yet: the file may still grow, and the listing gives no exact size; " +
		"it can be indexed an hour after its end")
	ErrCacheFull = errors.New("not indexed: the cache is too small for the window")
	errEvicted   = errors.New("it was indexed, but was then evicted or removed, or its worker did not answer")
)

// IndexOptions adapt indexing to a background job. The zero value reads every file that
// needs it, as fast as a search does.
type IndexOptions struct {
	// Gentle decodes each file on one core, and then rests for as long as that took.
	Gentle bool
	// Refuse may return a reason not to read a file. An entry that it has still counts.
	Refuse func(archive.File) error
	// OnFill is told how each attempt to make or find an entry ended.
	OnFill func(archive.File, FileResult)
}

// Indexed says what the caches hold of some files.
type Indexed struct {
	Files    int64 // those with an entry at the end
	NewFiles int64 // those of them that had to be read
	Bytes    int64 // of their entries
	// Missing gives the reason for each file that has no entry, newest first.
	Missing []MissingEntry
	// Shortage says how much too small the cache is, and is empty if it is not.
	Shortage string
}

// MissingEntry is a file that is not indexed.
type MissingEntry struct {
	File   archive.File
	Reason error
}

// CheckIndexable returns cache.ErrOff if files would be read by this process and it has no cache.
func (s *Source) CheckIndexable() error {
	if s.Workers == nil && s.Cache.IsOff() {
		return cache.ErrOff
	}
	return nil
}

// Index gives each file an entry in the cache, or in a worker's if there are workers. A
// file that has none at the end is a loss. The newest go first, and once the files fill a
// cache no more are read, since they would only evict the others.
func (r *Reader) Index(ctx context.Context, files []archive.File, options IndexOptions) (Indexed, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	files = slices.Clone(files)
	slices.Reverse(files)
	if len(files) == 0 {
		r.Fail("the window", "it has no file of that kind, so nothing was indexed")
	}
	step := IndexRepair
	if options.Gentle {
		step = IndexFill // Reading every entry in every round would not be gentle.
	}
	fill, err := r.Search(ctx, files, Request{Index: step})
	if err != nil {
		return Indexed{}, err
	}
	check, err := r.Search(ctx, files, Request{Index: IndexCheck})
	if err != nil {
		return Indexed{}, err
	}
	run := &indexing{
		options: options,
		fill:    fill,
		check:   check,
		results: make([]FileResult, len(files)),
		filled:  map[string]int64{},
	}
	if err := fill.Each(ctx, nil, run.indexFile); err != nil {
		return Indexed{}, err
	}
	if err := check.Each(ctx, nil, run.confirmFile); err != nil {
		return Indexed{}, err
	}
	indexed := run.sumUp(files)
	if indexed.Shortage != "" {
		r.Warnf("%s", indexed.Shortage)
	}
	return indexed, nil
}

// indexing is the state of one call of Index.
type indexing struct {
	options     IndexOptions
	fill, check *Pass[Matches]
	results     []FileResult

	mu     sync.Mutex
	filled map[string]int64 // the bytes of these files' entries, by cache
	full   *cache.Holding   // describes a cache that has no room for more, if there is one
}

func noMatches(Matches) error { return nil }

func (x *indexing) indexFile(ctx context.Context, i int) error {
	reader := x.fill.reader
	job := x.fill.jobFor(i)
	job.SingleCore = job.SingleCore || x.options.Gentle
	job.Progress = func(fraction float64) { reader.advance(job.File, fraction) }

	refusal := x.refusalOf(job.File)
	read := x.fill.read
	if refusal != nil {
		read = x.check.read
	}
	began := time.Now()
	result, err := read(ctx, job, noMatches)
	if err != nil {
		return err
	}
	switch {
	case result.Cached || result.Err != nil:
	case refusal != nil:
		result.Err = refusal
	case result.Holding.TooRecent:
		result.Err = ErrTooRecent
	}
	x.results[i] = result
	x.count(result.Holding)
	reader.record(job.File, result)

	if refusal == nil && x.options.OnFill != nil {
		x.options.OnFill(job.File, result)
	}
	if x.options.Gentle && !result.Cached && result.Records > 0 {
		select {
		case <-time.After(time.Since(began)):
		case <-ctx.Done():
		}
	}
	return nil
}

func (x *indexing) refusalOf(file archive.File) error {
	x.mu.Lock()
	isFull := x.full != nil
	x.mu.Unlock()
	switch {
	case isFull:
		return ErrCacheFull
	case x.options.Refuse != nil:
		return x.options.Refuse(file)
	}
	return nil
}

func (x *indexing) count(holding cache.Holding) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.filled[holding.CacheID] += holding.Bytes
	if x.filled[holding.CacheID] > holding.Room() {
		x.full = &holding
	}
}

// confirmFile looks for a file's entry again, now that nothing more will be added. With
// workers, the question goes to the one that holds the entry, if any still does.
func (x *indexing) confirmFile(ctx context.Context, i int) error {
	if x.results[i].Holding.Bytes == 0 {
		return nil
	}
	job := x.check.jobFor(i)
	job.Progress = func(float64) {}
	now, err := x.check.read(ctx, job, noMatches)
	if err != nil {
		return err
	}
	if now.Cached {
		return nil
	}
	x.results[i] = FileResult{Err: errEvicted}
	x.check.reader.record(job.File, x.results[i])
	return nil
}

func (x *indexing) sumUp(files []archive.File) Indexed {
	var indexed Indexed
	var indexedWork, totalWork float64
	lacksRoom := false
	for i, result := range x.results {
		totalWork += workOf(files[i])
		if result.Holding.Bytes == 0 {
			reason := result.Loss()
			indexed.Missing = append(indexed.Missing, MissingEntry{File: files[i], Reason: reason})
			lacksRoom = lacksRoom || errors.Is(reason, ErrCacheFull) || errors.Is(reason, errEvicted)
			continue
		}
		indexed.Files++
		indexed.Bytes += result.Holding.Bytes
		indexedWork += workOf(files[i])
		if !result.Cached {
			indexed.NewFiles++
		}
	}
	if x.full == nil || !lacksRoom {
		return indexed
	}

	indexed.Shortage = fmt.Sprintf("the cache is too small for the window: cache.max_size is %s, and holds %d of "+
		"the %d files", humanize.IBytes(uint64(x.full.MaxSize)), indexed.Files, len(files))
	if indexedWork > 0 {
		needed := float64(indexed.Bytes) * totalWork / indexedWork
		indexed.Shortage += "; all would take about " + humanize.IBytes(uint64(needed))
	}
	return indexed
}

// index returns the ReadFunc of a step of indexing, which emits nothing.
func (l Local) index(step IndexStep) ReadFunc[Matches] {
	return func(ctx context.Context, job Job, _ func(Matches) error) (FileResult, error) {
		if step == IndexRepair {
			l.Cache.DropIfDamaged(job.File)
		}
		if step == IndexCheck {
			return FileResult{Result: l.Cache.Check(job.File)}, ctx.Err()
		}
		result, fileErr := l.Cache.Fill(ctx, cacheRequest(job, Request{}))
		return fileResultOf(ctx, result, fileErr)
	}
}
