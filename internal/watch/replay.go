package watch

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/search"
	"monocle/internal/mrt"
	"monocle/internal/rpki"
)

// A replay holds the updates about its prefixes, to put them in order.
const maxObservations = 2_000_000

// ErrTooBusy means that a replay would not fit in memory.
var ErrTooBusy = fmt.Errorf("the window holds over %d updates about the offending prefixes; shorten it, or name fewer collectors", maxObservations)

// Replay is a watch's rules over some update files.
type Replay struct {
	Watch      *Watch
	VRPs       *rpki.Index // nil if there are none
	Start, End time.Time
	Search     search.Search
	Cache      *cache.Cache
}

// Replayed is what a Replay found.
type Replayed struct {
	Incidents []*Incident // oldest first
	Truncated bool        // there were more than MaxOpen
}

// Run reads the files twice: to learn which prefixes offend and, if any do, for
// all that was said of those. The second reading is reported to again.
func (r Replay) Run(ctx context.Context, again search.Observer) (Replayed, error) {
	rules := newRules(r.Watch)
	suspects := map[netip.Prefix]bool{}
	if err := r.read(ctx, rules, nil, func(found []observation) error {
		for _, o := range found {
			suspects[o.Prefix] = true
		}
		return nil
	}); err != nil || len(suspects) == 0 {
		return Replayed{}, err
	}

	var all []observation
	r.Search.Observer = again
	if err := r.read(ctx, rules, suspects, func(found []observation) error {
		if all = append(all, found...); len(all) > maxObservations {
			return ErrTooBusy
		}
		return nil
	}); err != nil {
		return Replayed{}, err
	}
	return track(rules, r.VRPs, all), nil
}

func track(rules *rules, vrps *rpki.Index, all []observation) (result Replayed) {
	// Files finish in any order, but each keeps its own.
	slices.SortStableFunc(all, func(a, b observation) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.collector, b.collector), cmp.Compare(a.file, b.file))
	})
	t := newTracker(rules, vrps, func(_ string, in *Incident) error {
		if in.ID == 0 {
			result.Incidents = append(result.Incidents, in)
			in.ID, in.Created = int64(len(result.Incidents)), in.FirstSeen
		}
		return nil
	})
	for _, o := range all {
		_ = t.apply(o) // only publish can fail
	}
	result.Truncated = t.dropped > 0 || len(result.Incidents) > MaxOpen
	result.Incidents = result.Incidents[:min(len(result.Incidents), MaxOpen)]
	return result
}

// read passes on the offending routes or, given suspects, all news of those.
func (r Replay) read(ctx context.Context, rules *rules, suspects map[netip.Prefix]bool, take func([]observation) error) error {
	var mu sync.Mutex
	return search.Each(ctx, r.Search, r.Cache, func(f archive.File) mrt.Worker[[]observation] {
		return &sifter{replay: &r, rules: rules, suspects: suspects, file: &f}
	}, func(found []observation) error {
		mu.Lock()
		defer mu.Unlock()
		return take(found)
	})
}

type sifter struct {
	replay   *Replay
	rules    *rules
	suspects map[netip.Prefix]bool
	file     *archive.File
	found    []observation
}

func (s *sifter) within(micros int64) bool {
	return s.replay.Start.UnixMicro() <= micros && micros <= s.replay.End.UnixMicro()
}

func (s *sifter) Element(e *bgp.Element) {
	if e.Local || e.Multicast || !s.within(e.Time) || s.suspects != nil && !s.suspects[e.Prefix] {
		return
	}
	route := routeOf(e)
	if offends := s.rules.judge(route, s.replay.VRPs) != nil; offends || s.suspects != nil {
		s.add(observe(s.file.Collector, e, route, offends && s.suspects != nil))
	}
}

func (s *sifter) StateChange(c bgp.StateChange) {
	if s.suspects != nil && s.within(c.Time) && (c.Old == bgp.Established) != (c.New == bgp.Established) {
		s.add(observation{time: c.Time, collector: s.file.Collector, peer: c.Peer})
	}
}

func (s *sifter) add(o observation) {
	o.file = s.file.Start.Unix()
	s.found = append(s.found, o)
}

func (s *sifter) Flush() []observation {
	found := s.found
	s.found = nil
	return found
}
