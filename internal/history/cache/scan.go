package cache

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/s2"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache/index"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

var errEmptyFile = errors.New("the file is empty (0 bytes)")

// Request names a file to read.
type Request struct {
	File archive.File
	// Filter serves only to skip a file in which no element can match; the
	// workers still apply it. Nil never skips, as a StateWorker needs.
	Filter   *filter.Filter
	Workers  int                    // as in mrt.Options
	Progress func(fraction float64) // optional; called before each emit
}

// Result says how a file was read.
type Result struct {
	mrt.Stats      // of the whole file, even if it was skipped
	Cached    bool // the cache's copy was read
	Skipped   bool // its index ruled the file out, so nothing was read
}

// Scan is mrt.Scan for a file of an archive. What is emitted never depends on
// the state of the cache, and trouble with the cache is never an error.
//
// A download of the wrong size is an error, which follows whatever could be read of it.
func Scan[T any](
	ctx context.Context, c *Cache, r Request, newWorker func() mrt.Worker[T], emit func(T, mrt.Stats) error,
) (Result, error) {
	c.cleanup.Do(c.removeOldFormats)
	j := job{Cache: c, file: r.File}
	j.decode = func(in io.Reader, position positionFunc) (mrt.Stats, error) {
		watched := newWorker
		if j.builder != nil {
			watched = func() mrt.Worker[T] { return index.Watch(j.builder, newWorker()) }
		}
		return mrt.Scan(ctx, in, mrt.Options{Workers: r.Workers}, watched, func(batch T, stats mrt.Stats) error {
			read, size := position()
			if r.Progress != nil && size > 0 {
				r.Progress(min(1, float64(read)/float64(size)))
			}
			return emit(batch, stats)
		})
	}
	if c.maxSize > 0 {
		j.original = c.identify(r.File)
	}
	if j.original == nil {
		return j.readOriginal(ctx)
	}

	known := j.loadIndex(ctx)
	if known != nil && !r.Filter.MayMatch(known) {
		return Result{Stats: known.Stats, Skipped: true}, nil
	}
	copied := c.open(ctx, j.original, copyKind)
	// A new download gets a new index, in case the file has changed and its listing has not.
	willDownload := copied == nil && j.original.isRemote()
	if known == nil || willDownload {
		j.builder = new(index.Builder)
	}
	if copied == nil {
		return j.readOriginal(ctx)
	}
	defer copied.Close()
	return j.readCopy(copied)
}

// positionFunc returns how many stored bytes of a file have been read, and how many there are.
type positionFunc func() (read, size int64)

// job is the state of one Scan.
type job struct {
	*Cache
	file     archive.File
	original *original      // nil if nothing is to be cached
	builder  *index.Builder // nil if no index is needed
	decode   func(in io.Reader, position positionFunc) (mrt.Stats, error)
}

// readOriginal scans the file itself, and stores a copy and an index where they are wanted.
func (j *job) readOriginal(ctx context.Context) (Result, error) {
	listed := listedSizeOf(j.file)
	source, err := j.fetcher.OpenListed(ctx, j.file.Location, j.policy, listed)
	if err != nil {
		return Result{}, err
	}
	defer source.Close()
	if source.Size() == 0 && !mayBeEmpty(j.file) {
		return Result{}, errEmptyFile
	}

	var in io.Reader = source
	var copying *copier
	if j.original != nil && j.original.worthCopying() {
		copying = newCopier(source, j.create(j.original, copyKind))
		defer copying.close()
		in = copying
	}
	stats, err := j.decode(in, func() (int64, int64) { return source.Consumed(), source.Size() })
	if sizeErr := source.CheckSize(listed); sizeErr != nil {
		if err != nil {
			sizeErr = fmt.Errorf("%w; %w", sizeErr, err)
		}
		return Result{Stats: stats}, sizeErr
	}
	if err != nil || stats.Truncated || j.original == nil {
		return Result{Stats: stats}, err
	}

	// If a local file changed during the read, this stamp is outdated already.
	read := j.original.stamp
	if j.original.isRemote() {
		read.Size = source.StoredSize()
	}
	if copying != nil {
		copying.keep(read)
	}
	j.saveIndex(stats, read)
	return Result{Stats: stats}, nil
}

// mayBeEmpty reports whether a local file of 0 bytes can be whole. A router that logs
// without compression leaves one for a quiet interval. A compressed file has a
// header even if it has no records, and a dump has a table of peers.
func mayBeEmpty(f archive.File) bool {
	// Only a public collector's file has a known end, and those never publish 0 bytes.
	return f.Kind == archive.Updates && f.End.IsZero() && !fetch.HasCompressedName(f.Location)
}

func (j *job) readCopy(e *entry) (Result, error) {
	in := &countingReader{Reader: e}
	decoder := decoders.Get().(*s2.Reader)
	defer decoders.Put(decoder)
	decoder.Reset(in)
	stats, err := j.decode(decoder, func() (int64, int64) { return in.read.Load(), e.Size() })
	if err == nil {
		j.saveIndex(stats, e.stamp)
	}
	return Result{Stats: stats, Cached: true}, err
}

// loadIndex returns the file's stored index, or nil if it has to be built.
func (j *job) loadIndex(ctx context.Context) *index.Index {
	e := j.open(ctx, j.original, indexKind)
	if e == nil {
		return nil
	}
	defer e.Close()
	data := make([]byte, e.Size())
	if _, err := io.ReadFull(e, data); err != nil {
		return nil
	}
	stored, err := index.Decode(data)
	if err != nil {
		return nil
	}
	return stored
}

func (j *job) saveIndex(stats mrt.Stats, read stamp) {
	if j.builder == nil {
		return
	}
	built := j.builder.Finish(stats)
	if built == nil {
		return
	}
	d := j.create(j.original, indexKind)
	_, _ = d.Write(built.Encode()) // the draft remembers a failure
	d.keep(read)
}
