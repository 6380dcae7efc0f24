package cache

import (
	"context"
	"errors"
	"fmt"
	"io"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache/index"
	"monocle/internal/mrt"
	"monocle/internal/route/tally"
)

var errEmptyFile = errors.New("the file is empty (0 bytes)")

// Request names a file, and says what is wanted of it.
type Request struct {
	File archive.File
	index.Query
}

// Result says how a file was read.
type Result struct {
	mrt.Stats      // of the whole file, however little was read
	Cached    bool // the cache's entry was read, and not the file
	Skipped   bool // the entry's index showed that nothing is wanted, so no route was read
	// Activity is there if the Request asked for it.
	Activity []tally.PeerMinute
	Holding  Holding
}

// Scan is mrt.Scan for a file of an archive, whose workers get only the elements that
// pass the Request's filter. What is emitted never depends on the state of the cache,
// and trouble with the cache is not an error while the file itself can be read.
//
// A download of the wrong size is an error, which follows whatever could be read of it.
func Scan[T any](
	ctx context.Context, c *Cache, r Request, newWorker func() mrt.Worker[T], emit func(T) error,
) (Result, error) {
	if !c.IsOff() {
		c.cleanup.Do(c.removeOldFormats)
	}
	s := scan[T]{cache: c, request: r, newWorker: newWorker, emit: emit, original: c.identify(r.File)}
	if s.original == nil {
		return s.readOriginal(ctx)
	}
	stored := c.open(s.original)
	if stored == nil {
		return s.readOriginal(ctx)
	}

	outcome, err := index.Scan(ctx, stored.index, r.Query, newWorker, emit)
	stored.close()
	if outcome.Damage != nil || errors.Is(err, index.ErrDamaged) {
		c.drop(stored.path, errors.Join(outcome.Damage, err))
	}
	if err == nil && outcome.Damage != nil {
		s.alreadyCovered = outcome.Covered
		return s.readOriginal(ctx)
	}
	return Result{
		Stats:    stored.index.Stats,
		Cached:   !outcome.RuledOut,
		Skipped:  outcome.RuledOut,
		Activity: outcome.Activity,
	}, err
}

// scan is the state of one Scan.
type scan[T any] struct {
	cache     *Cache
	request   Request
	newWorker func() mrt.Worker[T]
	emit      func(T) error

	original *original // nil if nothing is to be cached
	// alreadyCovered is how many elements and changes of state an entry gave before it proved damaged.
	alreadyCovered int64
}

// readOriginal scans the file itself, and stores its entry.
func (s *scan[T]) readOriginal(ctx context.Context) (Result, error) {
	file := s.request.File
	listed := listedSizeOf(file)
	source, err := s.cache.fetcher.OpenListed(ctx, file.Location, s.cache.policy, listed)
	if err != nil {
		return Result{}, err
	}
	defer source.Close()
	if source.Size() == 0 && !mayBeEmpty(file) {
		return Result{}, errEmptyFile
	}

	var building *builder
	if s.original != nil {
		building = s.cache.newBuilder(s.original)
	}
	if building != nil {
		defer building.close()
	}
	result, err := s.decode(ctx, source, building)
	if sizeErr := source.CheckSize(listed); sizeErr != nil {
		if err != nil {
			sizeErr = fmt.Errorf("%w; %w", sizeErr, err)
		}
		return result, sizeErr
	}
	if err != nil || result.Truncated || building == nil {
		return result, err
	}

	// If a local file changed during the read, this stamp is outdated already.
	read := s.original.stamp
	if s.original.isRemote() {
		read.Size = source.StoredSize()
	}
	building.keep(result.Stats, read)
	return result, nil
}

// decode gives the file's wanted elements to the workers, and all of them to building unless that is nil.
func (s *scan[T]) decode(ctx context.Context, source *fetch.Source, building *builder) (Result, error) {
	query := s.request.Query
	if s.alreadyCovered > 0 {
		query.Workers = 1 // Only a worker that sees every element can count them.
	}
	newTap := func() mrt.Worker[tapped[T]] {
		return newTap(s.newWorker(), query, building, s.alreadyCovered)
	}

	var activity tally.Activity
	options := mrt.Options{Workers: query.Workers}
	var records io.Reader = source
	if file := s.request.File; file.Recorded {
		records = &exactReader{r: source, left: file.Size}
	}
	stats, err := mrt.Scan(ctx, records, options, newTap, func(batch tapped[T], _ mrt.Stats) error {
		if batch.packed != nil {
			building.add(batch.packed)
		}
		activity.Merge(batch.activity)
		if size := source.Size(); s.request.Progress != nil && size > 0 {
			s.request.Progress(min(1, float64(source.Consumed())/float64(size)))
		}
		return s.emit(batch.value)
	})
	return Result{Stats: stats, Activity: activity.Drain()}, err
}

// mayBeEmpty reports whether a local file of 0 bytes can be whole. A router that logs
// without compression leaves one for a quiet interval. A compressed file has a
// header even if it has no records, and a dump has a table of peers.
func mayBeEmpty(f archive.File) bool {
	// Of the others, only a public collector's file has a known end, and those never publish 0 bytes.
	return f.Kind == archive.Updates && (f.Recorded || f.End.IsZero()) && !fetch.HasCompressedName(f.Location)
}

// exactReader reads as much of a recording as was listed. What follows may be half a record.
type exactReader struct {
	r    io.Reader
	left int64
}

func (e *exactReader) Read(p []byte) (int, error) {
	if e.left == 0 {
		return 0, io.EOF
	}
	n, err := e.r.Read(p[:min(int64(len(p)), e.left)])
	e.left -= int64(n)
	if e.left > 0 && errors.Is(err, io.EOF) {
		err = fmt.Errorf("the recording lacks its last %d bytes", e.left)
	}
	return n, err
}
