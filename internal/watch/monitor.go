// Package watch stores watches and their incidents, and monitors the live feed for
// them. What counts as an incident is decided in package rules.
package watch

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/live"
	"monocle/internal/live/rislive"
	"monocle/internal/watch/rules"
)

const (
	// The monitor reads the feed, looks for changed watches and commits this often.
	pollInterval = 100 * time.Millisecond
	// It judges about this many standing routes again between two looks at the feed.
	reviewedPerStep = 20_000
	// It records at most this many new peers and paths of open incidents between two looks at the feed.
	// Each takes a write, and thousands of incidents would otherwise leave it no time for the feed.
	minorChangesPerStep = 50
	// It also judges all routes this often, which is when it forgets old withdrawals.
	sweepInterval = time.Hour
)

// Options are the settings of a Monitor.
type Options struct {
	FeedDownAfter time.Duration
	MaxRoutes     int
	// IsRouter reports whether a collector is a router's table. It is nil if there can be none.
	IsRouter func(collector string) bool
	// NoArchives says why Archives is nil.
	NoArchives string
	// Archives, unless it is nil, gives the table at the start, and fills gaps.
	Archives   *history.Source
	Collectors []string // the ones to read there; if empty, those of RIS
}

// Monitor follows the live feed for as long as any watch has something to watch.
// Of the Monitors on one data directory, only one does so, and the others stand by.
type Monitor struct {
	Options
	Store Store
	Feeds live.Feeds
	Log   *slog.Logger

	budget   *budget.Budget
	election election
	term     // zero while standing by

	routes  atomic.Int64
	updates atomic.Int64

	mu     sync.Mutex
	health Health
}

// term is what a Monitor knows from the time that it takes the lead until it loses it.
type term struct {
	tracker *rules.Tracker
	version int64 // of the stored watches and incidents that the tracker knows; -1 before the first look
	rules   *rules.Set
	watches []*rules.Watch // those of rules
	facts   facts
	losses  rules.Losses // that have been told
	swept   time.Time
	holding holding

	follower     *live.Follower
	converter    rules.Updates
	subscription subscription
	scopes       map[int64]string // of the watches, when the feeds were last asked for what stands

	sights   []*sight // one for each feed; none while there is nothing to watch
	downtime sight    // the time since the last server monitored, until the watches have been read
	gaps     []Gap    // that have yet to be stored
	// told holds the watches that have had their feed_down incident. It is nil only if none is open.
	told map[int64]bool

	backfill       *backfill
	merged         chan<- struct{} // to close when the tracker's Merge has been recorded
	stopBackground func()
}

// Run monitors until ctx ends. What it reads from the archives draws on the budget.
func (m *Monitor) Run(ctx context.Context, shared *budget.Budget) {
	m.budget = shared
	m.election.lock = m.Store.monitorLock()
	defer m.election.lock.Release()
	defer m.endTerm()
	defer func() {
		if m.tracker != nil && m.version >= 0 {
			m.saveHolding(0)
		}
	}()
	ticks := time.Tick(pollInterval)
	wasFailing := false
	for ctx.Err() == nil {
		isBusy, err := m.step(ctx)
		if err != nil && !wasFailing && ctx.Err() == nil {
			m.Log.Error("cannot record incidents; trying again", "error", err)
		}
		wasFailing = err != nil
		if isBusy && err == nil {
			continue
		}
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
}

// Counts returns the routes in the monitor's table, and the updates that it has been sent.
func (m *Monitor) Counts() (routes, updates int64) { return m.routes.Load(), m.updates.Load() }

// step reports whether it has left work for the next one.
func (m *Monitor) step(ctx context.Context) (isBusy bool, err error) {
	if !m.lead() {
		m.endTerm()
		return false, nil
	}
	if m.tracker == nil {
		m.beginTerm(ctx)
	}
	// The health is shared first too, since the work may have to wait for the database.
	m.election.shareHealth(m.Health())
	isBusy, err = m.followFeed(ctx)
	m.election.shareHealth(m.Health())
	return isBusy, err
}

func (m *Monitor) beginTerm(ctx context.Context) {
	m.term = term{version: -1, rules: rules.NewSet(), swept: time.Now(), backfill: newBackfill(m)}
	m.tracker = rules.NewTracker(m.rules, rules.Facts{})
	m.tracker.MaxRoutes = m.MaxRoutes
	m.tracker.MaxMinorChanges = minorChangesPerStep
	m.told = map[int64]bool{} // The last server may have left some open.
	m.downtime.lose(m.election.missedSince())
	if !m.downtime.since.IsZero() { // It must outlast a server that stops again before it has the feed.
		m.setHealth(func(h *Health) { h.BlindSince = m.downtime.since.UnixMicro() })
	}

	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	backfill := m.backfill
	running.Go(func() { backfill.run(ctx) })
	running.Go(func() { m.keepUp(ctx) })
	m.stopBackground = func() {
		cancel()
		running.Wait()
	}
}

// endTerm forgets the watches, so that a takeover reads them and their open incidents afresh.
func (m *Monitor) endTerm() {
	if m.tracker == nil {
		return
	}
	m.stopBackground()
	if m.follower != nil {
		m.follower.Close()
	}
	m.term = term{}
	m.routes.Store(0)
}

// followFeed commits what the feed has brought since the last call.
func (m *Monitor) followFeed(ctx context.Context) (isBusy bool, err error) {
	if err := m.Store.Catalog.DB.ViewOrSkip(ctx, m.catchUp); err != nil {
		return false, err
	}
	m.updateSubscription()
	if err := m.refreshFacts(ctx); err != nil {
		return false, err
	}
	m.backfill.setContext(m.rules, m.facts.Facts)
	if err := m.recordBlindness(ctx); err != nil {
		return false, err
	}

	// While a commit is failing, the feed waits, and reports a gap if it has to drop something.
	isReviewed := false
	if len(m.tracker.Changes()) == 0 {
		m.readFeed()
		m.takeBackfill()
		if time.Since(m.swept) > sweepInterval {
			m.swept = time.Now()
			m.tracker.ExpireVerdicts()
		}
		isReviewed = m.tracker.Review(reviewedPerStep)
		m.noteLosses()
	}
	m.updateSubscription()
	if err := m.commit(ctx); err != nil {
		return false, err
	}

	isBusy = !isReviewed || len(m.tracker.Changes()) > 0
	if m.merged != nil && !isBusy {
		close(m.merged)
		m.merged = nil
	}
	if m.version >= 0 && isReviewed {
		m.saveHolding(heartbeatInterval)
	}
	m.routes.Store(int64(m.tracker.Routes()))
	fitCollectorTo(m.tracker.Routes())
	return isBusy, nil
}

func (m *Monitor) readFeed() {
	var items []live.Item
	if m.follower != nil {
		items = m.follower.Take()
	}
	m.tracker.Advance(time.Now().UnixMicro())
	for _, item := range items {
		message := item.Message
		if message == nil {
			m.noteFeedState(item.Notice)
			continue
		}
		m.apply(message)
	}
}

func (m *Monitor) apply(message *live.Message) {
	m.noteFeedAlive(message.Feed)
	if message.PeerDown {
		end := rules.SessionEnd(message.Collector, message.Peer, message.Time)
		end.PeerFailed = message.PeerFailed
		m.tracker.Apply(end)
	}
	for i := range message.Elements {
		update := m.converter.From(message.Collector, &message.Elements[i])
		update.FromRouter = message.Feed != rislive.Name
		m.tracker.Apply(update)
	}
	m.updates.Add(int64(len(message.Elements)))
}

// takeBackfill starts to merge what the archives have given, if there is anything.
func (m *Monitor) takeBackfill() {
	select {
	case found := <-m.backfill.found:
		m.tracker.Merge(found.Past)
		m.merged = found.merged
	default:
	}
}

func (m *Monitor) noteLosses() {
	losses := m.tracker.Losses()
	if losses.Incidents > m.losses.Incidents {
		m.noteLoss(fmt.Sprintf("a watch has %d open incidents, and opens no more; narrow it", rules.MaxOpen))
	}
	if losses.Routes > m.losses.Routes {
		m.noteLoss(fmt.Sprintf("the watches have %d routes, and further ones are judged but not remembered; "+
			"narrow them, or raise watch.max_routes", m.MaxRoutes))
	}
	m.losses = losses
}
