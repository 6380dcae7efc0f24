// Package live joins the feeds of routes as they happen. A Follower gets the messages of
// them all in one backlog, with notices of how each is doing.
package live

import (
	"fmt"
	"time"

	"monocle/internal/bgp"
)

// Feed is a source of updates. It must be safe for concurrent use.
type Feed interface {
	// Name is for people, and tells its notices from those of other feeds.
	Name() string
	// Serves reports whether a collector's name, which is in lower case, is one of the feed's.
	Serves(collector string) bool
	// Subscribe starts to push to a backlog at least the messages that the wants ask for. It
	// also pushes an Up or a Down notice as soon as it can, and another at each change.
	Subscribe(backlog *Backlog, wants []Want) Subscription
}

// Subscription is one follower's use of a Feed. Only one goroutine calls its methods, and none of them may block.
type Subscription interface {
	SetWants(wants []Want)
	// Resend asks a feed that holds tables to announce the wanted routes that stand, in step
	// with its updates and no faster than the backlog is read. With afterLoss, it ends every
	// session first, because the follower may have missed withdrawals.
	Resend(afterLoss bool)
	Close()
}

// Item is a Message or a Notice.
type Item struct {
	Message *Message
	Notice  *Notice
}

// Message is what one peer told one collector. Followers share it, and must not
// change it.
type Message struct {
	Feed      string // its Name
	Collector string
	Peer      bgp.Peer
	Time      int64 // microseconds since the Unix epoch
	Elements  []bgp.Element
	PeerDown  bool // the session has ended, which withdraws all of the peer's routes
	// PeerFailed says that a router has lost that session, and not only that it can no longer tell of it.
	PeerFailed bool
}

// NoticeKind says what became of a feed.
type NoticeKind string

// The kinds of Notice.
const (
	Up         NoticeKind = "live" // the follower gets all that it wants
	Down       NoticeKind = "down" // it does not, and the feed is waiting or trying again
	Gap        NoticeKind = "gap"  // messages from From to To were missed
	Silent     NoticeKind = "silent"
	Refused    NoticeKind = "refused"    // the server sent an error that answers no request
	Unreadable NoticeKind = "unreadable" // one message was skipped
)

// Notice is news of a feed itself.
type Notice struct {
	Feed     string // its Name; empty for a Gap that is the follower's own doing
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
