package rib

import (
	"bytes"
	"cmp"
	"iter"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
)

// A choice tests routes against the Options, for one goroutine.
type choice struct {
	matcher *filter.Matcher
	origins map[uint32]bool
}

func (r *Replay) newChoice() choice { return choice{r.opts.Filter.Matcher(), r.opts.Origins} }

func (c choice) wants(e *bgp.Element) bool {
	if !c.matcher.Match(e) {
		return false
	}
	if c.origins == nil {
		return true
	}
	path, _ := e.Attrs.Path()
	origins := path.Origins()
	for i := range origins.Len() {
		if c.origins[origins.At(i)] {
			return true
		}
	}
	return false
}

func (r *Replay) wantsPeer(addr netip.Addr) bool { return r.only == nil || r.only[addr] }

// stands reports whether no update has touched e, an entry of the dump.
func (r *Replay) stands(e *bgp.Element) bool {
	if e.Type == bgp.Withdraw || e.Local {
		return false
	}
	p := r.peers[e.Peer.Addr]
	if p == nil {
		return true
	}
	_, changed := p.routes[keyOf(e)]
	return !changed && !p.reset
}

// Surviving returns a worker for the dump, which hands next the wanted entries
// that still stand.
func Surviving[T any](r *Replay, next mrt.Worker[T]) mrt.Worker[T] {
	return &survivors[T]{next, r, r.newChoice()}
}

type survivors[T any] struct {
	mrt.Worker[T]
	replay *Replay
	choice choice
}

func (s *survivors[T]) Element(e *bgp.Element) {
	if s.choice.wants(e) && s.replay.wantsPeer(e.Peer.Addr) && s.replay.stands(e) {
		s.Worker.Element(e)
	}
}

// Changed yields the wanted routes that came from updates, as table entries in
// order of prefix, path id and peer. Each is valid until the next.
func (r *Replay) Changed() iter.Seq[*bgp.Element] {
	type entry struct {
		key   key
		route *route
	}
	return func(yield func(*bgp.Element) bool) {
		var entries []entry
		for addr, p := range r.peers {
			if !r.wantsPeer(addr) {
				continue
			}
			for k, route := range p.routes {
				if route.isWanted() {
					entries = append(entries, entry{k, route})
				}
			}
		}
		slices.SortFunc(entries, func(a, b entry) int {
			if a.key != b.key {
				return a.key.compare(b.key)
			}
			return a.route.element.Peer.Addr.Compare(b.route.element.Peer.Addr)
		})
		var e bgp.Element
		for _, entry := range entries {
			e = entry.route.element
			e.Prefix, e.PathID, e.Source, e.Serial = entry.key.prefix(), entry.key.pathID, bgp.SourceTableDumpV2, 0
			if !yield(&e) {
				return
			}
		}
	}
}

func (k key) compare(other key) int {
	return cmp.Or(falseFirst(k.multicast, other.multicast), falseFirst(k.ipv6, other.ipv6),
		bytes.Compare(k.addr[:], other.addr[:]), cmp.Compare(k.bits, other.bits), cmp.Compare(k.pathID, other.pathID))
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}
