package watch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/panics"
	"monocle/internal/watch/replay"
	"monocle/internal/watch/rules"
)

const (
	// The archives are asked again after a quarter of the time that has been waited so far, within these bounds.
	shortestWait = time.Second
	longestWait  = 5 * time.Minute
	// A subscription is surely in place this long after it was wanted.
	subscribeTime = time.Minute
	// RIS publishes a file within this time.
	archiveLag = 30 * time.Minute
)

// backfill tells a Monitor what the feed cannot: the routes that stood when a watch began, and
// what happened in a gap. It reads the archives in the background, one job at a time.
type backfill struct {
	monitor *Monitor
	found   chan finding
	wake    chan struct{}

	mu       sync.Mutex
	rules    *rules.Set
	facts    rules.Facts
	strays   []netip.Prefix
	rechecks []history.Span

	// These belong to the goroutine of run.
	scopes    map[int64]string // of the watches that have been taken up
	tableless map[int64]bool   // those of them that still want a table
	tableTry  attempts
	fills     []*fill
}

// A finding is handed to the monitor, which closes merged once it has recorded what follows from it.
type finding struct {
	rules.Past
	merged chan<- struct{}
}

// attempts spaces out the tries of something that the archives may have later.
type attempts struct{ since, next time.Time }

func (a *attempts) isDue() bool {
	now := time.Now()
	if now.Before(a.next) {
		return false
	}
	a.next = now.Add(min(max(now.Sub(a.since)/4, shortestWait), longestWait))
	return true
}

func newBackfill(monitor *Monitor) *backfill {
	return &backfill{
		monitor:   monitor,
		found:     make(chan finding),
		wake:      make(chan struct{}, 1),
		scopes:    map[int64]string{},
		tableless: map[int64]bool{},
	}
}

func (b *backfill) setContext(watches *rules.Set, facts rules.Facts) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if watches != b.rules {
		b.wakeUp()
	}
	b.rules = watches
	b.facts = facts
}

func (b *backfill) setStrays(strays []netip.Prefix) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.strays = strays
}

// wakeUp starts the next round at once.
func (b *backfill) wakeUp() {
	select {
	case b.wake <- struct{}{}:
	default:
	}
}

// recheck asks for a second look at an unlisted prefix that was first seen at a time. Another
// origin may have replaced its route before the feed could be asked for the prefix.
func (b *backfill) recheck(firstSeen int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	span := history.Span{Start: time.UnixMicro(firstSeen), End: now.Add(subscribeTime)}
	b.rechecks = append(b.rechecks, span.Within(history.Span{Start: now.Add(-archiveLag), End: span.End}))
}

// request returns a Request for the watches that wanted accepts.
func (b *backfill) request(span history.Span, wanted func(*rules.Watch) bool) replay.Request {
	b.mu.Lock()
	request := replay.Request{Watches: b.rules, Facts: b.facts, Strays: b.strays}
	b.mu.Unlock()

	watches := request.Watches.Watches()
	chosen := slices.DeleteFunc(slices.Clone(watches), func(w *rules.Watch) bool { return !wanted(w) })
	if len(chosen) < len(watches) {
		request.Watches = rules.NewSet(chosen...)
	}
	request.Span = span
	request.Tables = b.monitor.Archives
	request.MaxRoutes = b.monitor.MaxRoutes
	request.Collectors = b.monitor.Collectors
	request.Project = "riperis" // The feed would never withdraw the routes of another project's collectors.
	return request
}

func (b *backfill) run(ctx context.Context) {
	var known *rules.Set
	var lastProblem string
	began := time.Now()
	hasForgotten := b.monitor.IsRouter == nil
	for ctx.Err() == nil {
		select {
		case <-b.wake:
		case <-time.After(shortestWait):
		case <-ctx.Done():
			return
		}
		b.mu.Lock()
		current := b.rules
		b.mu.Unlock()
		if current == nil {
			continue
		}
		if current != known {
			known = current
			b.takeUp(current.Scopes())
		}

		err := errors.Join(b.fillGaps(ctx), b.startFromTables(ctx))
		if !hasForgotten && time.Since(began) > b.monitor.FeedDownAfter {
			forgetErr := b.forgetRoutersPast(ctx, began)
			hasForgotten = forgetErr == nil
			err = errors.Join(err, forgetErr)
		}
		if problem := fmt.Sprint(err); err != nil && problem != lastProblem && ctx.Err() == nil {
			lastProblem = problem
			b.monitor.Log.Warn("cannot read what the watches have missed from the archives", "error", err)
		}
	}
}

// takeUp notes which watches are new, or now cover other routes.
func (b *backfill) takeUp(scopes map[int64]string) {
	var changed []int64
	for id, scope := range scopes {
		if scope != b.scopes[id] {
			changed = append(changed, id)
			b.tableless[id] = true
			b.tableTry = attempts{since: time.Now()}
		}
	}
	b.scopes = scopes
	maps.DeleteFunc(b.tableless, func(id int64, _ bool) bool { return scopes[id] == "" })
	b.monitor.changeBaselines(func(baselines map[int64]Baseline) {
		maps.DeleteFunc(baselines, func(id int64, _ Baseline) bool { return scopes[id] == "" })
		for _, id := range changed {
			delete(baselines, id)
		}
	})
}

// startFromTables gives the monitor the routes that stand for the watches that have had none.
func (b *backfill) startFromTables(ctx context.Context) error {
	if len(b.tableless) == 0 || !b.tableTry.isDue() {
		return nil
	}
	now := time.Now()
	ids := maps.Clone(b.tableless)
	request := b.request(history.Span{Start: now, End: now}, func(w *rules.Watch) bool { return ids[w.ID] })
	found := replay.Baseline{Problem: b.monitor.NoArchives}
	var err error
	if request.Tables != nil {
		err = b.withLease(ctx, func(ctx context.Context) error {
			result, err := replay.Table(ctx, request)
			if err != nil {
				return err
			}
			found = result.Baseline
			return b.deliver(ctx, rules.Past{Tracker: result.Tracker, Tables: found.Tables})
		})
	}
	if err != nil {
		found = replay.Baseline{Problem: describeFailure(err)}
	}

	baseline := Baseline{State: FromUpdates, Message: found.String()}
	if len(found.Tables) > 0 {
		baseline.State = FromTable
		// The archives lag behind the feed, so what happened in between has to be read later.
		b.addFill(&fill{Span: history.Span{Start: found.Oldest(), End: now.Add(subscribeTime)}, watchIDs: ids})
	}
	if len(found.Tables) > 0 || request.Tables == nil {
		clear(b.tableless)
	}
	b.monitor.changeBaselines(func(baselines map[int64]Baseline) {
		for id := range ids {
			baselines[id] = baseline
		}
	})
	return err
}

// forgetRoutersPast drops the routes that stored incidents have from routers, unless those have sent
// them again since a time. No archive can show that one was withdrawn while no server listened.
func (b *backfill) forgetRoutersPast(ctx context.Context, since time.Time) error {
	var collectors []string
	err := b.monitor.Store.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		const query = "SELECT DISTINCT value ->> 'collector' FROM incidents, json_each(peers) " +
			"WHERE closed = 0 AND peer_count > 0"
		return tx.NewRaw(query).Scan(ctx, &collectors)
	})
	if err != nil {
		return err
	}
	request := b.request(history.Span{}, func(*rules.Watch) bool { return true })
	empty := rules.Past{Tracker: rules.NewTracker(request.Watches, request.Facts), Tables: map[string]time.Time{}}
	for _, collector := range collectors {
		if b.monitor.IsRouter(collector) {
			empty.Tables[collector] = since
		}
	}
	return b.deliver(ctx, empty)
}

// withLease runs a job that takes its memory from the budget.
func (b *backfill) withLease(ctx context.Context, job func(context.Context) error) error {
	lease := b.monitor.budget.Lease(b, nil) // It has no client to stall it.
	defer lease.Close()
	return panics.Catch(func() error { return job(budget.WithLease(ctx, lease)) })
}

func describeFailure(err error) string {
	if _, isPanic := errors.AsType[*panics.Error](err); isPanic {
		return "an internal error; the server's log has the cause"
	}
	return err.Error()
}

// deliver waits until the monitor has merged what was found, and recorded what follows from it.
func (b *backfill) deliver(ctx context.Context, past rules.Past) error {
	if past.Tracker.Routes() == 0 && len(past.Tables) == 0 && !past.Tracker.HasEndedSessions() {
		return nil
	}
	merged := make(chan struct{})
	select {
	case b.found <- finding{Past: past, merged: merged}:
	case <-ctx.Done():
	}
	select {
	case <-merged:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
