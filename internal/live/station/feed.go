package station

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/live"
	"monocle/internal/route"
)

// Name is the feed's name.
const Name = "BMP"

// Name implements live.Feed.
func (*Station) Name() string { return Name }

// Serves implements live.Feed. It knows the routers that are configured, are recorded or have connected.
func (s *Station) Serves(collector string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.routers[bmp.RouterOf(collector)] != nil
}

// subscription is a live.Subscription.
type subscription struct {
	station *Station
	backlog *live.Backlog
	wants   atomic.Pointer[[]*want]
	began   time.Time
	told    string // the text of the last Up or Down; guarded by Station.mu

	ctx       context.Context //nolint:containedctx // It ends a resend, which outlasts the call that asks for it.
	stop      context.CancelFunc
	resending sync.WaitGroup

	mu sync.Mutex
	// sessions are those of which the follower may hold routes.
	sessions    map[route.Session]bgp.Peer
	isResending bool
	resendDue   bool
	lossDue     bool
}

// Subscribe implements live.Feed.
func (s *Station) Subscribe(backlog *live.Backlog, wants []live.Want) live.Subscription {
	sub := &subscription{station: s, backlog: backlog, began: time.Now(), sessions: map[route.Session]bgp.Peer{}}
	sub.ctx, sub.stop = context.WithCancel(context.Background())
	sub.wants.Store(new(compileWants(wants)))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subscriptions.Store(new(append(slices.Clone(*s.subscriptions.Load()), sub)))
	s.tellState(sub, nil)
	return sub
}

func (sub *subscription) SetWants(wants []live.Want) { sub.wants.Store(new(compileWants(wants))) }

func (sub *subscription) Close() {
	s := sub.station
	s.mu.Lock()
	others := slices.Clone(*s.subscriptions.Load())
	others = slices.DeleteFunc(others, func(each *subscription) bool { return each == sub })
	s.subscriptions.Store(&others)
	s.mu.Unlock()
	sub.stop()
	sub.resending.Wait()
}

// namedRouters returns the routers that the follower asks for, or nil if any will do.
func (sub *subscription) namedRouters() (names []string) {
	for _, w := range *sub.wants.Load() {
		if len(w.Collectors) == 0 {
			return nil
		}
		for _, collector := range w.Collectors {
			names = append(names, bmp.RouterOf(collector))
		}
	}
	return names
}

func (sub *subscription) follows(r *router) bool {
	names := sub.namedRouters()
	return slices.Contains(names, r.name) || (names == nil && (r.session == nil || !r.session.isSynthetic))
}

// tellState tells a follower how the feed stands for it, if that has changed. The
// caller holds s.mu, and gives the router that has just left.
func (s *Station) tellState(sub *subscription, left *router) {
	notice := live.Notice{Feed: Name, Kind: live.Up, Text: "following the routers"}
	outage := s.outage(sub.namedRouters())
	if outage != "" {
		notice.Kind = live.Down
		notice.Text = outage
	}
	if left != nil {
		notice.From = left.since
	}
	if notice.Text != sub.told {
		sub.told = notice.Text
		sub.backlog.PushNotice(&notice)
	}
}

// outage says why the feed is down for a follower of the named routers, or of all. It is empty if the feed is up.
func (s *Station) outage(names []string) string {
	if names == nil && s.address != "" {
		names = s.missedRouters()
		if names == nil && s.countConnected() == 0 && s.expectsRouters() {
			return ErrNoRouters.Error()
		}
	}
	var causes []string
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		switch r := s.routers[name]; {
		case r == nil || r.since.IsZero():
			causes = append(causes, fmt.Sprintf("the router %s is not connected", name))
		case r.session == nil:
			causes = append(causes, fmt.Sprintf("the router %s has left: %s", name, r.lastError))
		}
	}
	const mostNamed = 5
	if len(causes) > mostNamed {
		causes = append(causes[:mostNamed], fmt.Sprintf("%d more are away", len(causes)-mostNamed))
	}
	return strings.Join(causes, "; ")
}

// missedRouters returns the routers that have left, and are still expected back.
func (s *Station) missedRouters() (names []string) {
	for _, r := range s.routers {
		if r.session == nil && !r.since.IsZero() && (r.isConfigured || time.Since(r.since) < s.options.MissedFor) {
			names = append(names, r.name)
		}
	}
	return names
}

// expectsRouters reports whether it is an outage to have none. Those of an earlier
// server's record are missed as if they had left when this one started.
func (s *Station) expectsRouters() bool {
	if !s.options.HasOtherFeed || len(s.options.Names) > 0 {
		return true
	}
	isAwaited := func(r *router) bool { return r.since.IsZero() }
	return time.Since(s.started) < s.options.MissedFor && slices.ContainsFunc(s.sortedRouters(), isAwaited)
}

// keepTellingState tells the followers when a router is no longer missed, until ctx ends.
func (s *Station) keepTellingState(ctx context.Context) {
	const checksWhileMissed = 60
	ticks := time.Tick(max(s.options.MissedFor/checksWhileMissed, time.Millisecond))
	for {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		s.mu.Lock()
		for _, sub := range *s.subscriptions.Load() {
			if ctx.Err() == nil { // The routers that a stopping server drops are no news.
				s.tellState(sub, nil)
			}
		}
		s.mu.Unlock()
	}
}

// tellOfArrival is given the time at which the router left, or zero. The caller holds s.mu.
func (s *Station) tellOfArrival(r *router, left time.Time) {
	for _, sub := range *s.subscriptions.Load() {
		if !sub.follows(r) {
			continue
		}
		if left.After(sub.began) {
			text := fmt.Sprintf("the router %s was not connected", r.name)
			sub.backlog.PushNotice(&live.Notice{Feed: Name, Kind: live.Gap, From: left, To: r.since, Text: text})
		}
		s.tellState(sub, nil)
	}
}

// tellOfDeparture is called with s.mu held.
func (s *Station) tellOfDeparture(r *router) {
	for _, sub := range *s.subscriptions.Load() {
		if sub.follows(r) {
			s.tellState(sub, r)
		}
	}
}
