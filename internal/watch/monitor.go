package watch

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/live/rislive"
	"monocle/internal/rpki"
)

// The monitor looks for changed watches, and commits, this often at most.
const beat = 200 * time.Millisecond

// Monitor follows the live feed for as long as any watch has something to watch.
type Monitor struct {
	Store Store
	Feed  *rislive.Feed
	RPKI  *rpkidata.Data
	Log   *slog.Logger

	version    int64
	rules      *rules
	suspect    map[netip.Prefix]bool // prefixes of open incidents, whose every update matters
	follower   *rislive.Follower
	wantsStale bool
	pending    []observation // kept until they are committed

	mu     sync.Mutex
	health Health
}

// Health is how the monitor is faring.
type Health struct {
	Feed    rislive.NoticeKind // Up, Down or Silent; empty until it has connected
	Idle    bool               // there is nothing to watch
	Message string
	Gaps    int64  // times that updates were missed or ignored
	LastGap string // the latest of them
}

// Health is safe to call while Run runs.
func (m *Monitor) Health() Health {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.health
}

func (m *Monitor) setHealth(change func(*Health)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.health)
}

// Run monitors until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	m.rules = newRules()
	failing := false
	for ticks := time.Tick(beat); ctx.Err() == nil; {
		err := m.step(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			m.Log.Error("cannot record incidents; trying again", "error", err)
		}
		failing = err != nil
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	if m.follower != nil {
		m.follower.Close()
	}
}

func (m *Monitor) step(ctx context.Context) error {
	if err := m.Store.Catalog.DB.ViewOrSkip(ctx, m.reload); err != nil {
		return err
	}
	m.follow()
	if m.follower == nil {
		return nil
	}
	vrps, _, err := m.RPKI.Index(ctx)
	if _, absent := errors.AsType[*dataset.AbsentError](err); err != nil && !absent {
		return err
	}
	// While a commit is failing the feed waits, and reports a gap if it must.
	if len(m.pending) == 0 {
		for _, item := range m.follower.Take() {
			if item.Notice != nil {
				m.note(item.Notice)
			} else {
				m.sift(item.Message, vrps)
			}
		}
	}
	if len(m.pending) == 0 {
		return nil
	}
	if err := m.Store.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error { return m.commit(ctx, tx, vrps) }); err != nil {
		return err
	}
	m.pending = nil
	m.follow()
	return nil
}

// reload takes up any change to the watches.
func (m *Monitor) reload(ctx context.Context, tx bun.Tx) error {
	version, err := versionIn(ctx, tx)
	if err != nil || version == m.version {
		return err
	}
	watches, err := watchesIn(ctx, tx)
	if err == nil {
		err = m.findSuspects(ctx, tx)
	}
	if err == nil {
		m.version, m.rules, m.wantsStale = version, newRules(watches...), true
	}
	return err
}

func (m *Monitor) findSuspects(ctx context.Context, tx bun.Tx) error {
	var open []*Incident
	if err := tx.NewSelect().Model(&open).Column("prefix").Where("closed = 0 AND peer_count > 0").Scan(ctx); err != nil {
		return err
	}
	m.suspect, m.wantsStale = map[netip.Prefix]bool{}, true
	for _, in := range open {
		m.suspect[in.Prefix] = true
	}
	return nil
}

// follow asks the feed for what the watches need, and no more.
func (m *Monitor) follow() {
	if m.wantsStale {
		m.wantsStale = false
		switch wants := m.wants(); {
		case wants != nil && m.follower != nil:
			m.follower.SetWants(wants...)
		case wants != nil:
			m.follower = m.Feed.Follow(wants...)
		case m.follower != nil:
			m.follower.Close()
			m.follower, m.pending = nil, nil
			m.setHealth(func(h *Health) { h.Feed, h.Message = "", "" })
		}
	}
	m.setHealth(func(h *Health) { h.Idle = m.follower == nil })
}

func (m *Monitor) wants() (wants []rislive.Want) {
	var watched, strays []netip.Prefix
	for prefix := range m.rules.byPrefix.AllSorted() {
		if n := len(watched); n == 0 || !watched[n-1].Overlaps(prefix) {
			watched = append(watched, prefix)
		}
	}
	// A withdrawal has no origin, so a watch of origins must ask for it by prefix.
	for prefix := range m.suspect {
		if _, inside := m.rules.byPrefix.LookupPrefix(prefix); !inside {
			strays = append(strays, prefix)
		}
	}
	if watched != nil {
		wants = append(wants, rislive.Want{Prefixes: watched, MoreSpecific: true})
	}
	if len(m.rules.byOrigin) > 0 {
		wants = append(wants, rislive.Want{Origins: slices.Collect(maps.Keys(m.rules.byOrigin))})
	}
	if strays != nil {
		wants = append(wants, rislive.Want{Prefixes: strays})
	}
	if wants != nil {
		wants = append(wants, rislive.Want{PeerStates: true})
	}
	return wants
}

func (m *Monitor) note(n *rislive.Notice) {
	switch n.Kind {
	case rislive.Up, rislive.Down, rislive.Silent:
		if n.Kind == rislive.Down && m.Health().Feed != rislive.Down {
			m.Log.Warn("watches are blind until the live feed is back", "reason", n.Text)
		}
		m.setHealth(func(h *Health) { h.Feed, h.Message = n.Kind, n.Text })
	default:
		m.missed(n.String())
	}
}

func (m *Monitor) missed(what string) {
	if what != m.Health().LastGap {
		m.Log.Warn("watches may have missed something", "reason", what)
	}
	m.setHealth(func(h *Health) { h.Gaps, h.LastGap = h.Gaps+1, what })
}

// sift keeps what may open, change or close an incident, so that routine
// updates never reach the database.
func (m *Monitor) sift(message *rislive.Message, vrps *rpki.Index) {
	if m.Health().Feed == rislive.Silent {
		m.setHealth(func(h *Health) { h.Feed, h.Message = rislive.Up, "" })
	}
	if message.PeerDown && len(m.suspect) > 0 {
		m.pending = append(m.pending, observation{time: message.Time, collector: message.Collector, peer: message.Peer})
	}
	for i := range message.Elements {
		e := &message.Elements[i]
		route := routeOf(e)
		if offends := m.rules.judge(route, vrps) != nil; offends || m.suspect[e.Prefix] {
			m.suspect[e.Prefix] = true
			m.pending = append(m.pending, observe(message.Collector, e, route, offends))
		}
	}
}
