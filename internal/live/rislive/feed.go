// Package rislive follows RIPE RIS Live, over one connection for all who ask.
package rislive

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 30 * time.Second
)

// Feed is the shared connection. It is open only while it has followers.
type Feed struct {
	dial         Dialer
	silenceAfter time.Duration

	mu        sync.Mutex
	followers map[*Follower]struct{}
	link      *link // nil without followers
}

// A link is one spell of having followers.
type link struct {
	stop    context.CancelFunc
	stopped chan struct{}
	changed chan struct{} // signalled when the followers' wants change
	state   *Notice       // the latest Up or Down, for newcomers; guarded by Feed.mu
}

// New returns a feed that connects with dial, and takes that long without a
// message for silence.
func New(dial Dialer, silenceAfter time.Duration) *Feed {
	return &Feed{dial: dial, silenceAfter: silenceAfter, followers: map[*Follower]struct{}{}}
}

// Follow adds a follower, which the caller must Close.
func (f *Feed) Follow(wants ...Want) *Follower {
	fl := &Follower{feed: f, arrived: make(chan struct{}, 1)}
	f.mu.Lock()
	f.followers[fl] = struct{}{}
	if f.link == nil {
		ctx, stop := context.WithCancel(context.Background())
		f.link = &link{stop: stop, stopped: make(chan struct{}), changed: make(chan struct{}, 1)}
		go f.run(ctx, f.link)
	}
	if f.link.state != nil {
		fl.push(Item{Notice: f.link.state}, 0)
	}
	f.mu.Unlock()
	fl.SetWants(wants...)
	return fl
}

func (f *Feed) leave(fl *Follower) {
	f.mu.Lock()
	l := f.link
	delete(f.followers, fl)
	last := len(f.followers) == 0
	if last {
		f.link = nil
	}
	f.mu.Unlock()
	if signal(l.changed); last {
		l.stop()
		<-l.stopped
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

func (f *Feed) broadcast(l *link, item Item, size int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.link != l { // its followers have left
		return
	}
	if n := item.Notice; n != nil && (n.Kind == Up || n.Kind == Down) {
		l.state = n
	}
	for fl := range f.followers {
		fl.push(item, size)
	}
}

// run connects, again and again, until ctx ends.
func (f *Feed) run(ctx context.Context, l *link) {
	defer close(l.stopped)
	notify := func(n Notice) { f.broadcast(l, Item{Notice: &n}, 0) }
	var heard time.Time // the last sign of life before the feed went down
	for wait := firstRetry; ; wait = min(2*wait, lastRetry) {
		conn, err := f.dial(ctx)
		if err == nil {
			began := time.Now()
			s := session{feed: f, link: l, conn: conn, notify: notify, gapSince: heard}
			if heard, err = s.run(ctx); heard.Sub(began) > lastRetry {
				wait = firstRetry
			}
		}
		if ctx.Err() != nil {
			return
		}
		notify(Notice{Kind: Down, From: heard, Text: fmt.Sprintf("the feed is down: %v", err), Fatal: errors.Is(err, ErrBadURL)})
		select {
		case <-time.After(wait + rand.N(wait/2)):
		case <-ctx.Done():
			return
		}
	}
}
