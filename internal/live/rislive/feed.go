// Package rislive follows RIPE RIS Live, over one connection for all who ask.
package rislive

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"monocle/internal/live"
)

// The delay between attempts to connect doubles from the first of these to the second.
const (
	minRetryDelay = 250 * time.Millisecond
	maxRetryDelay = 30 * time.Second
)

// Name is the feed's name.
const Name = "RIS Live"

const outageReason = "the feed was down"

// Feed is the shared connection. It is open only while it has followers.
type Feed struct {
	dial         Dialer
	silenceAfter time.Duration

	mu        sync.Mutex
	followers map[*follower]struct{}
	connector *connector // nil without followers
}

// A connector is the goroutine that keeps the feed connected. The first
// follower starts one, and the last follower to leave stops it.
type connector struct {
	stop         context.CancelFunc
	stopped      chan struct{}
	wantsChanged chan struct{}
	outage       *live.Notice // the latest Down until there is a connection, for new followers; guarded by Feed.mu
}

// New returns a feed that connects with dial. It counts as silent after silenceAfter without a message.
func New(dial Dialer, silenceAfter time.Duration) *Feed {
	return &Feed{dial: dial, silenceAfter: silenceAfter, followers: map[*follower]struct{}{}}
}

// Name implements live.Feed.
func (*Feed) Name() string { return Name }

// Serves implements live.Feed. Only RIS Live knows its collectors, and it refuses any other.
func (*Feed) Serves(collector string) bool { return !strings.HasPrefix(collector, "route-views") }

// Subscribe implements live.Feed.
func (f *Feed) Subscribe(backlog *live.Backlog, wants []live.Want) live.Subscription {
	fl := &follower{feed: f, backlog: backlog, subscriptions: subscriptionsOf(wants)}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.followers[fl] = struct{}{}
	if f.connector == nil {
		ctx, stop := context.WithCancel(context.Background())
		f.connector = &connector{stop: stop, stopped: make(chan struct{}), wantsChanged: make(chan struct{}, 1)}
		go f.keepConnected(ctx, f.connector)
	}
	if f.connector.outage != nil {
		fl.markDown(f.connector.outage, outageReason)
	}
	signal(f.connector.wantsChanged)
	return fl
}

func (f *Feed) remove(fl *follower) {
	f.mu.Lock()
	c := f.connector
	delete(f.followers, fl)
	wasLast := len(f.followers) == 0
	if wasLast {
		f.connector = nil
	}
	f.mu.Unlock()

	signal(c.wantsChanged)
	if wasLast {
		c.stop()
		<-c.stopped
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (f *Feed) wanted() map[subscription]bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	all := map[subscription]bool{}
	for fl := range f.followers {
		for _, s := range fl.subscriptions {
			all[s] = true
		}
	}
	return all
}

// eachFollower calls visit for every follower, with f.mu held.
func (f *Feed) eachFollower(c *connector, visit func(*follower)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.connector != c { // its followers have left
		return
	}
	for fl := range f.followers {
		visit(fl)
	}
}

// setOutage records why there is no connection, and tells the followers. It is given nil once there is one.
func (f *Feed) setOutage(c *connector, outage *live.Notice) {
	f.mu.Lock()
	defer f.mu.Unlock()
	c.outage = outage
	if outage == nil || f.connector != c {
		return
	}
	for fl := range f.followers {
		fl.markDown(outage, outageReason)
	}
}

// keepConnected runs one session after another until ctx ends.
func (f *Feed) keepConnected(ctx context.Context, c *connector) {
	defer close(c.stopped)
	var lastHeard time.Time // the last sign of life before the feed went down
	delay := minRetryDelay
	for {
		conn, err := f.dial(ctx)
		if err == nil {
			began := time.Now()
			f.setOutage(c, nil)
			s := session{feed: f, connector: c, conn: conn, ledger: newLedger()}
			lastHeard, err = s.run(ctx)
			if lastHeard.Sub(began) > maxRetryDelay { // the session was healthy for a while
				delay = minRetryDelay
			}
		}
		if ctx.Err() != nil {
			return
		}

		f.setOutage(c, &live.Notice{
			Kind:  live.Down,
			From:  lastHeard,
			Text:  fmt.Sprintf("the feed is down: %v", err),
			Fatal: errors.Is(err, ErrBadURL),
		})
		jitter := rand.N(delay / 2)
		select {
		case <-time.After(delay + jitter):
		case <-ctx.Done():
			return
		}
		delay = min(2*delay, maxRetryDelay)
	}
}
