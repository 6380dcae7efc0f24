// Package watch stores watches and their incidents, and monitors the live feed for
// them. What counts as an incident is decided in package rules.
package watch

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/live/rislive"
	"monocle/internal/rpki"
	"monocle/internal/store/leader"
	"monocle/internal/watch/rules"
)

// The monitor looks for changed watches, and commits, at most this often.
const pollInterval = 200 * time.Millisecond

// Monitor follows the live feed for as long as any watch has something to watch.
// Of the Monitors on one data directory, only one does so, and the others stand by.
type Monitor struct {
	Store Store
	Feed  *rislive.Feed
	RPKI  *rpkidata.Data
	Log   *slog.Logger

	version int64 // of the stored watches that rules was made from
	rules   *rules.Set
	// offending holds the prefixes of open incidents, for which every update matters.
	offending   map[netip.Prefix]bool
	follower    *rislive.Follower
	resubscribe bool           // rules or offending has changed since the feed was told
	pending     []rules.Update // kept until they are committed
	election    election

	mu     sync.Mutex
	health Health
}

// Run monitors until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	m.rules = rules.NewSet()
	m.election.lock = leader.New(filepath.Dir(m.Store.Catalog.DB.Path()), "monitor")
	defer m.election.lock.Release()
	ticks := time.Tick(pollInterval)
	wasFailing := false
	for ctx.Err() == nil {
		err := m.step(ctx)
		if err != nil && !wasFailing && ctx.Err() == nil {
			m.Log.Error("cannot record incidents; trying again", "error", err)
		}
		wasFailing = err != nil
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
	if !m.lead() {
		return nil
	}
	// The health is shared first too, since the work may have to wait for the database.
	m.election.shareHealth(m.Health())
	err := m.followFeed(ctx)
	m.election.shareHealth(m.Health())
	return err
}

// followFeed commits what the feed has brought since the last call.
func (m *Monitor) followFeed(ctx context.Context) error {
	db := m.Store.Catalog.DB
	if err := db.ViewOrSkip(ctx, m.reloadWatches); err != nil {
		return err
	}
	m.updateSubscription()
	if m.follower == nil {
		return nil
	}
	vrps, _, err := m.RPKI.Index(ctx)
	if _, absent := errors.AsType[*dataset.AbsentError](err); err != nil && !absent {
		return err
	}

	// While a commit is failing, the feed waits, and reports a gap if it has to drop something.
	if len(m.pending) == 0 {
		m.readFeed(vrps)
	}
	if len(m.pending) == 0 {
		return nil
	}
	err = db.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		return m.commit(ctx, tx, vrps)
	})
	if err != nil {
		return err
	}
	m.pending = nil
	m.updateSubscription()
	return nil
}

// reloadWatches takes up any change to the stored watches.
func (m *Monitor) reloadWatches(ctx context.Context, tx bun.Tx) error {
	version, err := selectVersion(ctx, tx)
	if err != nil || version == m.version {
		return err
	}
	watches, err := selectWatches(ctx, tx)
	if err != nil {
		return err
	}
	if err := m.reloadOffending(ctx, tx); err != nil {
		return err
	}
	m.version = version
	m.rules = rules.NewSet(watches...)
	return nil
}

func (m *Monitor) reloadOffending(ctx context.Context, tx bun.Tx) error {
	var open []*rules.Incident
	err := tx.NewSelect().Model(&open).Column("prefix").Where("closed = 0 AND peer_count > 0").Scan(ctx)
	if err != nil {
		return err
	}
	m.offending = map[netip.Prefix]bool{}
	for _, incident := range open {
		m.offending[incident.Prefix] = true
	}
	m.resubscribe = true
	return nil
}

func (m *Monitor) readFeed(vrps *rpki.Index) {
	for _, item := range m.follower.Take() {
		if item.Notice != nil {
			m.noteFeedState(item.Notice)
			continue
		}
		m.noteFeedAlive()
		m.queueRelevant(item.Message, vrps)
	}
}

// queueRelevant keeps the updates that may open, change or close an incident, so
// that routine ones never reach the database.
func (m *Monitor) queueRelevant(message *rislive.Message, vrps *rpki.Index) {
	if message.PeerDown && len(m.offending) > 0 {
		m.pending = append(m.pending, rules.SessionEnd(message.Collector, message.Peer, message.Time))
	}
	for i := range message.Elements {
		e := &message.Elements[i]
		route := rules.RouteOf(e)
		breaksRule := m.rules.Judge(route, vrps) != nil
		if breaksRule || m.offending[e.Prefix] {
			m.offending[e.Prefix] = true
			m.pending = append(m.pending, rules.NewUpdate(message.Collector, e, route, breaksRule))
		}
	}
}
