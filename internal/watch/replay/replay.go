// Package replay runs the rules of watches over the archives, to show what they would
// have reported, and to tell the live monitor what it has missed.
package replay

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/rules"
)

// These estimate bytes of memory.
const (
	prefixMemory   = 80  // an entry of the set of unlisted prefixes
	updateMemory   = 250 // one that waits for its turn, with its path
	incidentMemory = 1200
	// A sighting is kept by the Tracker and in the result, and copied several times on its way to the client.
	sightingMemory = 900
)

// Request says what to replay.
type Request struct {
	Watches *rules.Set
	Facts   rules.Facts
	history.Span
	Collectors []string
	Project    string

	// Daily, unless it is nil, replaces the Facts at the start of each of the Days but the first.
	Daily DailyFacts
	Days  rpki.DayRange

	// Tables, unless it is nil, is where to look for the routes that stood at Start.
	Tables *history.Source
	// Strays are prefixes outside the watches whose withdrawals matter too.
	Strays    []netip.Prefix
	MaxRoutes int // as in a Tracker
}

// Result is what a replay found.
type Result struct {
	Incidents []*rules.Incident // in the order of their opening
	Truncated bool              // there were more than rules.MaxOpen
	Baseline  Baseline
	Tracker   *rules.Tracker // as it stands at the end
}

type replay struct {
	Request
	Result
	sightings int                     // in the Incidents
	positions map[*rules.Incident]int // of the Tracker's incidents among them
	waiting   []loggedUpdate          // for those of other files that may be earlier
	memory    *budget.Hold
}

func newReplay(ctx context.Context, request Request) *replay {
	r := &replay{Request: request, positions: map[*rules.Incident]int{}, memory: budget.NewHold(ctx)}
	r.Tracker = rules.NewTracker(request.Watches, request.Facts)
	r.Tracker.MaxRoutes = request.MaxRoutes
	r.Tracker.Advance(request.Start.UnixMicro())
	return r
}

// Run replays the updates of a window.
func Run(ctx context.Context, reader *history.Reader, request Request) (Result, error) {
	files, err := reader.FindCovering(ctx, archive.Query{
		Start:      request.Start,
		End:        request.End,
		Collectors: request.Collectors,
		Project:    request.Project,
		Updates:    true,
	})
	if err != nil {
		return Result{}, err
	}
	if len(files) == 0 {
		start, end := timespec.RFC3339(request.Start), timespec.RFC3339(request.End)
		reader.Warnf("no files cover %s to %s, so nothing was replayed", start, end)
	}
	reader.Expect(files)

	r := newReplay(ctx, request)
	r.Baseline = Baseline{Problem: "no table was asked for"}
	if request.Tables != nil {
		if err := r.loadTables(ctx, false); err != nil {
			return Result{}, err
		}
	}
	r.Tracker.Expect(request.Strays)
	if err := r.applyUpdates(ctx, reader, files); err != nil {
		return Result{}, err
	}

	// Time that no file covers cannot show that a problem has lasted.
	var covered time.Time
	for _, coverage := range reader.Report().Coverage {
		for _, span := range coverage.Covered {
			covered = time.UnixMicro(max(covered.UnixMicro(), min(span.End.UnixMicro(), request.End.UnixMicro())))
		}
	}
	if err := r.advance(ctx, covered.UnixMicro()); err != nil {
		return Result{}, err
	}
	err = r.collect(ctx)
	return r.Result, err
}

// Table finds only the routes that stand at the request's Start or, if the archives end
// sooner, at their end.
func Table(ctx context.Context, request Request) (Result, error) {
	r := newReplay(ctx, request)
	err := r.loadTables(ctx, true)
	return r.Result, err
}

// applyUntil gives the Tracker the waiting updates from before a time, in order of time.
func (r *replay) applyUntil(ctx context.Context, micros int64) error {
	// The updates of one collector keep the order of its files.
	slices.SortStableFunc(r.waiting, func(a, b loggedUpdate) int {
		return cmp.Or(cmp.Compare(a.turn, b.turn), cmp.Compare(a.Collector, b.Collector))
	})
	applied := 0
	for _, update := range r.waiting {
		if update.turn >= micros {
			break
		}
		if err := r.advance(ctx, update.turn); err != nil {
			return err
		}
		r.Tracker.Apply(update.Update)
		applied++
		if applied%4096 != 0 {
			continue
		}
		if err := r.collect(ctx); err != nil {
			return err
		}
	}
	r.waiting = slices.Delete(r.waiting, 0, applied)
	return r.collect(ctx)
}

// collect takes up the Tracker's changes, and pays for the memory that the replay now holds.
func (r *replay) collect(ctx context.Context) error {
	changes := r.Tracker.Changes()
	for _, change := range changes {
		at, known := r.positions[change.Incident]
		if !known && len(r.Incidents) == rules.MaxOpen {
			r.Truncated = true
			continue
		}
		if !known {
			at = len(r.Incidents)
			r.positions[change.Incident] = at
			r.Incidents = append(r.Incidents, new(rules.Incident))
		}
		r.sightings += len(change.State.Peers) - len(r.Incidents[at].Peers)
		*r.Incidents[at] = change.State
		r.Incidents[at].ID = int64(at + 1)
	}
	r.Tracker.Recorded(len(changes))
	r.Truncated = r.Truncated || r.Tracker.Losses().Incidents > 0
	return r.pay(ctx)
}

func (r *replay) pay(ctx context.Context) error {
	held := updateMemory*cap(r.waiting) + incidentMemory*len(r.Incidents) + sightingMemory*r.sightings
	err := r.memory.Set(ctx, r.Tracker.Memory()+int64(held))
	if budget.IsRefusal(err) {
		const advice = "fewer prefixes or collectors, or a shorter window, need less"
		return fmt.Errorf("cannot hold the watched routes (%s): %w", advice, err)
	}
	return cmp.Or(err, ctx.Err())
}
