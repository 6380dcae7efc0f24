package station

import (
	"context"
	"fmt"
	"slices"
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
	state   live.NoticeKind // as it was last told; guarded by Station.mu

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

// tellState tells a follower how the feed stands for it. The feed is down while a router that the follower
// names is away or, if it names none, while all are. The caller holds s.mu, and gives the router that has just left.
func (s *Station) tellState(sub *subscription, left *router) {
	notice := live.Notice{Feed: Name, Kind: live.Up, Text: "following the routers"}
	names := sub.namedRouters()
	if names == nil && s.address != "" && s.countConnected() == 0 {
		notice.Kind = live.Down
		notice.Text = ErrNoRouters.Error()
	}
	for _, name := range names {
		if r := s.routers[name]; r == nil || r.session == nil {
			notice.Kind = live.Down
			notice.Text = fmt.Sprintf("the router %s is not connected", name)
		}
	}
	if left != nil {
		notice.From = left.since
		notice.Text = fmt.Sprintf("the router %s has left: %s", left.name, left.lastError)
	}
	if notice.Kind != sub.state || left != nil {
		sub.state = notice.Kind
		sub.backlog.PushNotice(&notice)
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
