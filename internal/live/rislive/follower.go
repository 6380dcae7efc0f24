package rislive

import (
	"context"
	"fmt"
	"sync"
	"time"

	"monocle/internal/budget"
)

const (
	// A follower may fall this many bytes behind: some seconds of the whole feed.
	maxBacklog = 32 << 20
	// These estimate the bytes that a bgp.Element and an Item add to a backlog.
	elementSize = 128
	itemSize    = 256
)

// Item is a Message or a Notice.
type Item struct {
	Message *Message
	Notice  *Notice
}

// NoticeKind says what became of the feed.
type NoticeKind string

// The kinds of Notice.
const (
	Up         NoticeKind = "live" // every subscription of the follower's is confirmed
	Down       NoticeKind = "down" // the connection or a subscription has failed, and will be tried again
	Gap        NoticeKind = "gap"  // messages from From to To were missed
	Silent     NoticeKind = "silent"
	Refused    NoticeKind = "refused"    // the server sent an error that answers no request
	Unreadable NoticeKind = "unreadable" // one message was skipped
)

// Notice is news of the feed itself.
type Notice struct {
	Kind     NoticeKind
	From, To time.Time
	Text     string
	Fatal    bool // trying again will not help
}

func (n *Notice) String() string {
	if n.Kind != Gap {
		return n.Text
	}
	const layout = "2006-01-02T15:04:05.000Z"
	from := n.From.UTC().Format(layout)
	to := n.To.UTC().Format(layout)
	return fmt.Sprintf("updates from %s to %s were missed: %s", from, to, n.Text)
}

// Follower receives everything on the feed. One that falls too far behind gets
// a Gap, and holds up no one.
type Follower struct {
	feed    *Feed
	arrived chan struct{}

	// These are guarded by Feed.mu.
	subscriptions []subscription
	isUp          bool    // it has been told Up, and not Down since
	openGap       *Notice // what it has been missing since it was told Down

	mu            sync.Mutex
	items         []Item
	backlog       int          // the size of items, in bytes
	droppingSince time.Time    // zero unless the backlog is full
	taken         int          // the size of the items that were last returned, which may still be in use
	memory        *budget.Hold // nil if only maxBacklog bounds the backlog
}

// ChargeTo makes the backlog count against a call's budget. If that has no room,
// the backlog is full.
func (fl *Follower) ChargeTo(memory *budget.Hold) {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	fl.memory = memory
}

func (fl *Follower) hasRoom() bool {
	// What follows a dropped item is dropped too, so that one Gap describes the loss.
	if fl.backlog >= maxBacklog || !fl.droppingSince.IsZero() {
		return false
	}
	return fl.memory == nil || fl.memory.TrySet(int64(fl.backlog+fl.taken))
}

// SetWants replaces what the follower needs.
func (fl *Follower) SetWants(wants ...Want) {
	subs := subscriptionsOf(wants)
	fl.feed.mu.Lock()
	defer fl.feed.mu.Unlock()
	fl.subscriptions = subs
	signal(fl.feed.connector.wantsChanged)
}

func subscriptionsOf(wants []Want) []subscription {
	var subs []subscription
	for _, w := range wants {
		subs = append(subs, w.subscriptions()...)
	}
	return subs
}

// markUp tells the follower that it gets all that it wants, and what it missed. The caller holds Feed.mu.
func (fl *Follower) markUp() {
	if fl.openGap != nil {
		fl.openGap.To = time.Now()
		fl.push(Item{Notice: fl.openGap}, 0)
	}
	fl.openGap = nil
	fl.isUp = true
	fl.push(Item{Notice: &Notice{Kind: Up, Text: "following the feed"}}, 0)
}

// markDown gives the follower a Down notice. If that has a From, a gap with this reason
// starts then, unless one is open. The caller holds Feed.mu.
func (fl *Follower) markDown(n *Notice, reason string) {
	if fl.openGap == nil && !n.From.IsZero() {
		fl.openGap = &Notice{Kind: Gap, From: n.From, Text: reason}
	}
	fl.isUp = false
	fl.push(Item{Notice: n}, 0)
}

func (fl *Follower) push(item Item, size int) {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	if fl.hasRoom() {
		fl.items = append(fl.items, item)
		fl.backlog += size + itemSize
	} else if fl.droppingSince.IsZero() {
		fl.droppingSince = time.Now()
	}
	signal(fl.arrived)
}

// Next waits for items, and returns all that have come. When ctx ends it
// returns what is left, with the cause.
func (fl *Follower) Next(ctx context.Context) ([]Item, error) {
	fl.mu.Lock()
	fl.taken = 0
	fl.mu.Unlock()
	select {
	case <-fl.arrived:
	case <-ctx.Done():
	}
	return fl.Take(), context.Cause(ctx)
}

// Take returns the items that have come, without waiting.
func (fl *Follower) Take() []Item {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	items := fl.items
	if !fl.droppingSince.IsZero() {
		gap := &Notice{Kind: Gap, From: fl.droppingSince, To: time.Now(), Text: "they were not read fast enough"}
		items = append(items, Item{Notice: gap})
	}
	fl.items = nil
	fl.taken = fl.backlog
	fl.backlog = 0
	fl.droppingSince = time.Time{}
	return items
}

// Close stops following. It must be called only once.
func (fl *Follower) Close() { fl.feed.remove(fl) }
