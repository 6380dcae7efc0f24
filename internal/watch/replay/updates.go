package replay

import (
	"context"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/route/filter"
	"monocle/internal/watch/rules"
)

// applyUpdates reads the files, and gives the Tracker all that they say of the watched routes.
func (r *replay) applyUpdates(ctx context.Context, reader *history.Reader, files []archive.File) error {
	strays, err := r.findStrays(ctx, reader, files)
	if err != nil {
		return err
	}
	choices := r.listedRoutes()
	if len(strays) > 0 {
		choices = append(choices, filter.Source{Spec: filter.Spec{Prefix: textsOf(strays)}})
	}
	if len(choices) == 0 {
		return nil
	}
	wanted, err := filter.Source{AnyOf: choices}.Compile()
	if err != nil {
		return fmt.Errorf("too many prefixes are watched: %w", err)
	}
	pass, err := history.Updates(ctx, reader, files, history.Selection{Filter: wanted}, r.Start, r.End,
		func(file archive.File) history.UpdateWorker[updateBatch] { return &updateWorker{file: file} })
	if err != nil {
		return err
	}

	// Files come in the order of their starts, so no update that is yet to come is before the latest start.
	var latestStart time.Time
	turns := map[string]int64{} // by collector
	_, err = pass.InOrder(ctx, func(batch updateBatch) error {
		if batch.fileStart.After(latestStart) {
			latestStart = batch.fileStart
			if err := r.applyUntil(ctx, latestStart.UnixMicro()); err != nil {
				return err
			}
		}
		for _, update := range batch.updates {
			turns[update.Collector] = max(turns[update.Collector], update.Time)
			r.waiting = append(r.waiting, loggedUpdate{Update: update, turn: turns[update.Collector]})
		}
		return r.pay(ctx)
	})
	if err != nil {
		return err
	}
	return r.applyUntil(ctx, math.MaxInt64)
}

type loggedUpdate struct {
	rules.Update
	// turn is its time, unless its collector has logged a later one before it.
	turn int64
}

// listedRoutes returns the filter, if any, for the routes inside the listed prefixes.
func (r *replay) listedRoutes() []filter.Source {
	prefixes := r.Watches.OutermostPrefixes()
	if len(prefixes) == 0 {
		return nil
	}
	return []filter.Source{{Spec: filter.Spec{Prefix: textsOf(prefixes), IncludeSub: true}}}
}

// originsRoutes returns the filters, if any, for the routes of the ASes that are watched everywhere.
func (r *replay) originsRoutes() []filter.Source {
	origins := textsOf(r.Watches.Origins())
	if len(origins) == 0 {
		return nil
	}
	// A route that has not left the peer's own AS has that AS for its origin.
	return []filter.Source{{Spec: filter.Spec{OriginASN: origins}}, {Spec: filter.Spec{PeerASN: origins}}}
}

func textsOf[T any](values []T) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return texts
}

// findStrays returns the unlisted prefixes that matter. It takes a reading of its own to
// find them, since a withdrawal does not say whose route it was.
func (r *replay) findStrays(ctx context.Context, reader *history.Reader, files []archive.File) ([]netip.Prefix, error) {
	strays := map[netip.Prefix]bool{}
	for _, prefix := range r.Tracker.Strays() {
		strays[prefix] = true
	}
	choices := r.originsRoutes()
	if choices == nil {
		return slices.Collect(maps.Keys(strays)), nil
	}
	byOrigin, err := filter.Source{AnyOf: choices}.Compile()
	if err != nil {
		return nil, err
	}
	pass, err := history.Updates(ctx, reader, files, history.Selection{Filter: byOrigin}, r.Start, r.End,
		func(archive.File) history.UpdateWorker[[]netip.Prefix] { return &strayWorker{watches: r.Watches} })
	if err != nil {
		return nil, err
	}

	var mu sync.Mutex
	memory := budget.NewHold(ctx)
	err = pass.Unordered(ctx, func(batch []netip.Prefix) error {
		mu.Lock()
		defer mu.Unlock()
		for _, prefix := range batch {
			strays[prefix] = true
		}
		return memory.Set(ctx, prefixMemory*int64(len(strays)))
	})
	return slices.Collect(maps.Keys(strays)), err
}

// strayWorker finds the unlisted prefixes that watched ASes announce.
type strayWorker struct {
	watches *rules.Set
	found   []netip.Prefix
}

func (w *strayWorker) Element(e *bgp.Element) {
	if !e.Multicast && w.watches.IsStray(e) {
		w.found = append(w.found, e.Prefix)
	}
}

func (*strayWorker) SessionEnded(int64, bgp.Peer) {}

func (w *strayWorker) Flush() []netip.Prefix {
	batch := w.found
	w.found = nil
	return batch
}

type updateBatch struct {
	fileStart time.Time
	updates   []rules.Update
}

// updateWorker turns the elements of one file into Updates.
type updateWorker struct {
	file    archive.File
	updates rules.Updates
	found   []rules.Update
}

func (w *updateWorker) Element(e *bgp.Element) {
	if !e.Multicast {
		w.found = append(w.found, w.updates.From(w.file.Collector, e))
	}
}

func (w *updateWorker) SessionEnded(micros int64, peer bgp.Peer) {
	w.found = append(w.found, rules.SessionEnd(w.file.Collector, peer, micros))
}

func (w *updateWorker) Flush() updateBatch {
	batch := updateBatch{fileStart: w.file.Start, updates: w.found}
	w.found = nil
	return batch
}
