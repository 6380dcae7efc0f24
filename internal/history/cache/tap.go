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
// the caller's worker, and packs everything for a new entry.
type tap[T any] struct {
	next     mrt.Worker[T]
	states   mrt.StateWorker // nil unless next is one
	matcher  *filter.Matcher
	packer   *packed.Writer  // nil if no entry is being made
	activity *tally.Activity // nil if it is not wanted
	toSkip   int64           // elements and changes of state that next has had already
}

// tapped is a batch of a tap.
type tapped[T any] struct {
	value    T
	packed   *[]byte // to be put back in packedBuffers
	activity []tally.PeerMinute
}

var packedBuffers = sync.Pool{New: func() any { return new([]byte) }}

func newTap[T any](next mrt.Worker[T], query index.Query, packs bool, toSkip int64) *tap[T] {
	t := &tap[T]{next: next, matcher: query.Filter.Matcher(), toSkip: toSkip}
	t.states, _ = next.(mrt.StateWorker)
	if packs {
		t.packer = new(packed.Writer)
	}
	if query.Activity {
		t.activity = new(tally.Activity)
	}
	return t
}

func (t *tap[T]) Element(e *bgp.Element) {
	if t.packer != nil {
		t.packer.Element(e)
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
	if t.packer != nil {
		t.packer.StateChange(change)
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
	draft  *draft
	writer *index.Writer
	failed bool
}

// newBuilder starts the entry for o. The caller must close it.
func (c *Cache) newBuilder(o *original) *builder {
	d := c.create(o.key, entryKind)
	return &builder{draft: d, writer: index.NewWriter(d), failed: d.err != nil}
}

func (b *builder) add(records *[]byte) {
	b.failed = b.failed || b.writer.Add(*records) != nil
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
