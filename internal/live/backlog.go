package live

import (
	"context"
	"sync"
	"time"

	"monocle/internal/budget"
)

const (
	// A follower may fall this many bytes behind: some seconds of all of RIS Live.
	maxBacklog = 32 << 20
	// These estimate the bytes that a bgp.Element and an Item add to a backlog.
	elementSize = 128
	itemSize    = 256
)

// Backlog holds what the feeds have for one follower. One that falls too far behind
// gets a Gap, and holds up no one. It is safe for concurrent use.
type Backlog struct {
	arrived chan struct{}

	mu            sync.Mutex
	items         []Item
	size          int          // of items, in bytes
	droppingSince time.Time    // zero unless the backlog is full
	taken         int          // the size of the items that were last returned, which may still be in use
	memory        *budget.Hold // nil if only maxBacklog bounds the backlog
}

// NewBacklog returns an empty Backlog.
func NewBacklog() *Backlog { return &Backlog{arrived: make(chan struct{}, 1)} }

// ChargeTo makes the backlog count against a call's budget. If that has no room,
// the backlog is full.
func (b *Backlog) ChargeTo(memory *budget.Hold) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.memory = memory
}

// PushMessage adds a message whose attributes take about so many bytes, unless the backlog is full.
func (b *Backlog) PushMessage(message *Message, attrsSize int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.hasRoom():
		b.add(Item{Message: message}, attrsSize+elementSize*len(message.Elements))
	case b.droppingSince.IsZero():
		b.droppingSince = time.Now()
	}
	b.signal()
}

// PushNotice adds a notice. One that changes a feed's state is kept even if the backlog is full.
func (b *Backlog) PushNotice(notice *Notice) {
	b.mu.Lock()
	defer b.mu.Unlock()
	isState := notice.Kind == Up || notice.Kind == Down
	switch {
	case b.hasRoom() || (isState && b.size < 2*maxBacklog):
		b.add(Item{Notice: notice}, 0)
	case b.droppingSince.IsZero():
		b.droppingSince = time.Now()
	}
	b.signal()
}

// IsKeepingUp reports whether the backlog is far from full. A feed that can wait should, while it is not.
func (b *Backlog) IsKeepingUp() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.size < maxBacklog/4 && b.droppingSince.IsZero()
}

func (b *Backlog) hasRoom() bool {
	// What follows a dropped item is dropped too, so that one Gap describes the loss.
	if b.size >= maxBacklog || !b.droppingSince.IsZero() {
		return false
	}
	return b.memory == nil || b.memory.TrySet(int64(b.size+b.taken))
}

func (b *Backlog) add(item Item, size int) {
	b.items = append(b.items, item)
	b.size += size + itemSize
}

func (b *Backlog) signal() {
	select {
	case b.arrived <- struct{}{}:
	default:
	}
}

// Next waits for items, and returns all that have come. When ctx ends it
// returns what is left, with the cause.
func (b *Backlog) Next(ctx context.Context) ([]Item, error) {
	b.mu.Lock()
	b.taken = 0
	b.mu.Unlock()
	select {
	case <-b.arrived:
	case <-ctx.Done():
	}
	return b.Take(), context.Cause(ctx)
}

// Take returns the items that have come, without waiting.
func (b *Backlog) Take() []Item {
	b.mu.Lock()
	defer b.mu.Unlock()
	items := b.items
	if !b.droppingSince.IsZero() {
		gap := &Notice{Kind: Gap, From: b.droppingSince, To: time.Now(), Text: "they were not read fast enough"}
		items = append(items, Item{Notice: gap})
	}
	b.items = nil
	b.taken = b.size
	b.size = 0
	b.droppingSince = time.Time{}
	return items
}
