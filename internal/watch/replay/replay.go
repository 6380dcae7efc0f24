// Package replay runs a watch's rules over the archives, to show what it would
// have reported.
package replay

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/route/filter"
	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/rules"
)

// These estimate bytes of memory.
const (
	prefixMemory = 80 // an entry of the set of offending prefixes
	// An update is held with its path, and may leave a route and a sighting in the Tracker.
	updateMemory   = 420
	incidentMemory = 400
	// A sighting in the result is copied several times on its way to the client.
	reportedSightingMemory = 700
)

// Request says what to replay.
type Request struct {
	Watch      *rules.Watch
	VRPs       *rpki.Index // nil if there are none
	Start, End time.Time
	Collectors []string
	Project    string
}

// Result is what a replay found.
type Result struct {
	Incidents []*rules.Incident // oldest first
	Truncated bool              // there were more than rules.MaxOpen
}

func (r Result) memory() (bytes int64) {
	for _, incident := range r.Incidents {
		bytes += incidentMemory + reportedSightingMemory*int64(len(incident.Peers))
	}
	return bytes
}

// Run reads the files once to learn which prefixes break a rule. If any do, it
// reads them again for everything that was said of those prefixes.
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

	r := replay{Request: request, reader: reader, files: files, rules: rules.NewSet(request.Watch)}
	offending, err := r.findOffendingPrefixes(ctx)
	if err != nil || len(offending) == 0 {
		return Result{}, err
	}
	memory := budget.NewHold(ctx)
	updates, err := r.collectUpdates(ctx, offending, memory)
	if err != nil {
		return Result{}, err
	}
	result, err := r.track(ctx, updates)
	if err != nil {
		return Result{}, err
	}
	// The updates are garbage now, and the result takes their place.
	return result, memory.Set(ctx, result.memory())
}

type replay struct {
	Request
	reader *history.Reader
	files  []archive.File
	rules  *rules.Set
}

func (r *replay) breaksRule(route rules.Route) bool {
	return r.rules.Judge(route, r.VRPs) != nil
}

// watchedRoutes returns a filter that passes every route which the watch judges.
func watchedRoutes(watch *rules.Watch) (*filter.Filter, error) {
	if len(watch.Prefixes) > 0 {
		return filter.Compile(filter.Spec{Prefix: textsOf(watch.Prefixes), IncludeSub: true}, time.Time{})
	}
	// A route that has not left the peer's own AS has that AS for its origin.
	origins := textsOf(watch.Origins)
	return filter.Source{AnyOf: []filter.Source{
		{Spec: filter.Spec{OriginASN: origins}},
		{Spec: filter.Spec{PeerASN: origins}},
	}}.Compile()
}

func textsOf[T any](values []T) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return texts
}

func (r *replay) findOffendingPrefixes(ctx context.Context) (map[netip.Prefix]bool, error) {
	watched, err := watchedRoutes(r.Watch)
	if err != nil {
		return nil, err
	}
	pass, err := history.Updates(ctx, r.reader, r.files, history.Selection{Filter: watched}, r.Start, r.End,
		func(archive.File) history.UpdateWorker[[]netip.Prefix] { return &prefixWorker{replay: r} })
	if err != nil {
		return nil, err
	}

	var mu sync.Mutex
	memory := budget.NewHold(ctx)
	offending := map[netip.Prefix]bool{}
	err = pass.Unordered(ctx, func(batch []netip.Prefix) error {
		mu.Lock()
		defer mu.Unlock()
		for _, prefix := range batch {
			offending[prefix] = true
		}
		return memory.Set(ctx, prefixMemory*int64(len(offending)))
	})
	return offending, err
}

// collectUpdates returns the updates about some prefixes, and the ends of
// sessions, in order of time.
func (r *replay) collectUpdates(
	ctx context.Context,
	prefixes map[netip.Prefix]bool,
	memory *budget.Hold,
) ([]loggedUpdate, error) {
	wanted, err := filter.Compile(filter.Spec{Prefix: textsOf(slices.Collect(maps.Keys(prefixes)))}, time.Time{})
	if err != nil {
		return nil, fmt.Errorf("too many prefixes break a rule; watch fewer: %w", err)
	}
	pass, err := history.Updates(ctx, r.reader, r.files, history.Selection{Filter: wanted}, r.Start, r.End,
		func(file archive.File) history.UpdateWorker[[]loggedUpdate] {
			return &updateWorker{replay: r, file: file}
		})
	if err != nil {
		return nil, err
	}

	var mu sync.Mutex
	var updates []loggedUpdate
	err = pass.Unordered(ctx, func(batch []loggedUpdate) error {
		mu.Lock()
		defer mu.Unlock()
		updates = append(updates, batch...)
		return memory.Set(ctx, updateMemory*int64(len(updates)))
	})
	if budget.IsRefusal(err) {
		const advice = "a shorter window or fewer collectors need less"
		return nil, fmt.Errorf("cannot hold the updates about the offending prefixes (%s): %w", advice, err)
	}
	if err != nil {
		return nil, err
	}
	// Files finish in any order, but the updates of each keep theirs.
	slices.SortStableFunc(updates, func(a, b loggedUpdate) int {
		return cmp.Or(
			cmp.Compare(a.Time, b.Time),
			cmp.Compare(a.Collector, b.Collector),
			cmp.Compare(a.fileStart, b.fileStart),
		)
	})
	return updates, nil
}

func (r *replay) track(ctx context.Context, updates []loggedUpdate) (Result, error) {
	var found incidentList
	tracker := rules.NewTracker(r.rules, r.VRPs, &found)
	memory := budget.NewHold(ctx)
	defer memory.Release()
	for _, update := range updates {
		if err := tracker.Apply(update.Update); err != nil {
			return Result{}, err
		}
		if err := cmp.Or(ctx.Err(), memory.Set(ctx, incidentMemory*int64(len(found)))); err != nil {
			return Result{}, err
		}
	}
	return Result{
		Incidents: slices.Clone(found[:min(len(found), rules.MaxOpen)]),
		Truncated: tracker.Dropped() > 0 || len(found) > rules.MaxOpen,
	}, nil
}

// incidentList is a rules.Recorder that keeps incidents in memory.
type incidentList []*rules.Incident

func (l *incidentList) Publish(_ rules.Event, incident *rules.Incident) error {
	if incident.ID == 0 {
		*l = append(*l, incident)
		incident.ID = int64(len(*l))
		incident.Created = incident.FirstSeen
	}
	return nil
}

// Save has nothing to do, because the list holds the incident itself.
func (*incidentList) Save(*rules.Incident) error { return nil }
