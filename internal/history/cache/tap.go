package cache

import (
	"sync"

	"monocle/internal/bgp"
	"monocle/internal/history/cache/index"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
	"monocle/internal/route/tally"
)

// A tap is a worker for an original file. It passes on what an entry would have given
// the caller's worker, and everything to a new entry.
type tap[T any] struct {
	next     mrt.Worker[T]
	states   mrt.StateWorker // nil unless next is one
	matcher  *filter.Matcher
	entry    entrySink       // nil if no entry is being made
	packer   *packed.Writer  // the same as entry, if that is one
	activity *tally.Activity // nil if it is not wanted
	toSkip   int64           // elements and changes of state that next has had already
}

// An entrySink is an index.Writer, or a packed.Writer on the way to one.
type entrySink interface {
	packed.Sink
	mrt.StateWorker
}

// tapped is a batch of a tap.
type tapped[T any] struct {
	value    T
	packed   *[]byte // may be nil; to be put back in packedBuffers
	activity []tally.PeerMinute
}

var packedBuffers = sync.Pool{New: func() any { return new([]byte) }}

func newTap[T any](next mrt.Worker[T], query index.Query, building *builder, toSkip int64) *tap[T] {
	t := &tap[T]{next: next, matcher: query.Filter.Matcher(), toSkip: toSkip}
	t.states, _ = next.(mrt.StateWorker)
	switch {
	case building == nil:
	case mrt.WorkerCount(query.Workers) == 1:
		t.entry = building.writer
	default:
		// Workers take chunks in any order, so what they see must wait for its turn.
		t.packer = new(packed.Writer)
		t.entry = t.packer
	}
	if query.Activity {
		t.activity = new(tally.Activity)
	}
	return t
}

func (t *tap[T]) Element(e *bgp.Element) {
	if t.entry != nil {
		t.entry.Element(e)
	}
	if t.activity != nil {
		t.activity.Count(e)
	}
	if t.toSkip > 0 {
		t.toSkip--
	} else if t.matcher.Match(e) {
		t.next.Element(e)
	}
}

func (t *tap[T]) StateChange(change bgp.StateChange) {
	if t.entry != nil {
		t.entry.StateChange(change)
	}
	if t.toSkip > 0 {
		t.toSkip--
	} else if t.states != nil {
		t.states.StateChange(change)
	}
}

func (t *tap[T]) Flush() tapped[T] {
	batch := tapped[T]{value: t.next.Flush()}
	if t.packer != nil {
		batch.packed = packedBuffers.Get().(*[]byte)
		*batch.packed = t.packer.FlushInto(*batch.packed)
	}
	if t.activity != nil {
		batch.activity = t.activity.Drain()
	}
	return batch
}

// A builder makes the entry of one file. Its failure is logged, and never fails the scan.
type builder struct {
	draft    *draft
	writer   *index.Writer
	unpacker packed.Reader
	failed   bool
}

// newBuilder starts the entry for o, which the caller must close. It returns nil if the cache cannot be written.
func (c *Cache) newBuilder(o *original) *builder {
	d := c.create(o.key, entryKind)
	if d.err != nil {
		return nil
	}
	return &builder{draft: d, writer: index.NewWriter(d)}
}

func (b *builder) add(records *[]byte) {
	b.failed = b.failed || b.unpacker.Replay(*records, b.writer) != nil
	packedBuffers.Put(records)
}

func (b *builder) keep(stats mrt.Stats, read stamp) {
	if b.failed || b.writer.Finish(stats) != nil {
		return
	}
	_, _ = b.draft.Write(read.seal(b.draft.name())) // The draft remembers a failure.
	b.draft.keep()
}

func (b *builder) close() {
	b.writer.Close()
	b.draft.discard()
}
