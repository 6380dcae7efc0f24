package notify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const (
	maxChanges      = 500
	maxNamedWatches = 20
)

// message is what a destination is sent at one time.
type message struct {
	id      string
	test    bool
	changes []change // in the order in which they happened
	counts  map[cause]int
	notices []string // about delivery itself
	alerts  []alert  // for Alertmanager, in place of changes
}

// total counts the changes, with those that there was no room for.
func (m *message) total() (n int) {
	for _, count := range m.counts {
		n += count
	}
	return n
}

func (m *message) severity() Severity {
	gravest := Info
	if len(m.notices) > 0 {
		gravest = Warning
	}
	for cause := range m.counts {
		if cause.severity.rank() > gravest.rank() {
			gravest = cause.severity
		}
	}
	return gravest
}

// digest gathers the changes of the next message, in bounded memory.
type digest struct {
	changes []change
	counts  map[cause]int
}

func (d *digest) add(c change) {
	if c.Kind == feedDown {
		if d.joinFeedChange(c) {
			return
		}
		c.Watches = []string{c.WatchName}
		c.WatchCount = 1
		c.WatchID = 0
		c.WatchName = ""
		c.Summary = feedSummary(c)
	}

	if d.counts == nil {
		d.counts = map[cause]int{}
	}
	d.counts[c.cause()]++
	d.changes = append(d.changes, c)
	if len(d.changes) >= 2*maxChanges {
		d.changes = mostImportant(d.changes, maxChanges)
	}
}

// updatePeers brings an opening that has not been sent up to date, since it was made at the first peer.
func (d *digest) updatePeers(update change) {
	for i := len(d.changes) - 1; i >= 0; i-- {
		if c := &d.changes[i]; c.ID == update.ID && c.Event != closed {
			c.PeerCount = update.PeerCount
			c.Peers = update.Peers
			c.LastSeen = update.LastSeen
			return
		}
	}
}

// joinFeedChange adds a watch to the latest change of the feed, if that is of the same sort.
func (d *digest) joinFeedChange(c change) bool {
	for i := len(d.changes) - 1; i >= 0; i-- {
		feed := &d.changes[i]
		if feed.Kind != feedDown || (feed.Event == c.Event && feed.Ending != c.Ending) {
			continue
		}
		if feed.cause() != c.cause() {
			return false
		}
		feed.WatchCount++
		if len(feed.Watches) < maxNamedWatches {
			feed.Watches = append(feed.Watches, c.WatchName)
		}
		feed.Summary = feedSummary(*feed)
		return true
	}
	return false
}

func feedSummary(c change) string {
	state := "The live feed is down"
	if c.Ending == "recovered" {
		state = "The live feed is back"
	} else if c.Event == closed {
		state = "The live feed is no longer awaited"
	}
	names := strings.Join(c.Watches, ", ")
	if unnamed := c.WatchCount - len(c.Watches); unnamed > 0 {
		names += fmt.Sprintf(" and %d more", unnamed)
	}
	return fmt.Sprintf("%s for %s: %s", state, plural(c.WatchCount, "watch", "watches"), names)
}

// take returns what has been gathered, and starts afresh.
func (d *digest) take() *message {
	m := &message{changes: mostImportant(d.changes, maxChanges), counts: d.counts}
	*d = digest{}
	return m
}

// mostImportant returns at most limit changes, in their order. The first change of each
// cause is preferred to any second one, so that a flood hides nothing else; then the gravest.
func mostImportant(changes []change, limit int) []change {
	if len(changes) <= limit {
		return changes
	}
	place := map[int64]int{} // of a change among those of its cause, by Seq
	seen := map[cause]int{}
	for _, c := range changes {
		place[c.Seq] = min(seen[c.cause()], 1)
		seen[c.cause()]++
	}

	kept := slices.Clone(changes)
	slices.SortStableFunc(kept, func(a, b change) int {
		return cmp.Or(place[a.Seq]-place[b.Seq], b.Severity.rank()-a.Severity.rank())
	})
	kept = kept[:limit]
	slices.SortFunc(kept, func(a, b change) int { return cmp.Compare(a.Seq, b.Seq) })
	return kept
}
