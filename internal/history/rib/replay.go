// Package rib rebuilds a collector's routing table at a moment, from a dump and
// the updates since.
//
// A dump can have tens of millions of entries, so it is never held. The updates
// are replayed first, and the dump is then streamed past what they changed.
package rib

import (
	"errors"
	"net/netip"
	"time"
	"unsafe"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
)

// maxMemory is how many bytes the changes of one Replay may take.
const maxMemory = 2 << 30

// ErrTooManyChanges says that the changes since a dump do not fit in memory.
var ErrTooManyChanges = errors.New("the changes since the dump need more than 2 GiB; add a filter, or choose a time sooner after a dump")

// Options says which table to rebuild, and which of its routes are wanted.
type Options struct {
	// From is when the dump began. Writing one takes minutes, so an update from
	// then on may or may not be in it; applying it again does no harm.
	From time.Time
	To   time.Time // inclusive

	Filter  *filter.Filter  // for the routes as they stand at To
	Origins map[uint32]bool // if not nil, a route must have one of these origins

	// Census keeps track of unwanted routes too, so that FullFeeds can count them.
	Census bool
}

// Replay holds what updates have changed since a dump. Apply every Log in order,
// and then read the table: Surviving for the dump, and Changed for the rest.
type Replay struct {
	opts Options
	// A peer is known by its address alone: the AS of one session is AS_TRANS in
	// 2-byte records, and itself in others.
	peers map[netip.Addr]*peer
	only  map[netip.Addr]bool // if not nil, the peers that are wanted

	memory, limit int
}

// New returns a Replay with no changes.
func New(opts Options) *Replay {
	return &Replay{opts: opts, peers: map[netip.Addr]*peer{}, limit: maxMemory}
}

type peer struct {
	reset  bool           // none of its routes in the dump still stands
	routes map[key]*route // nil for one that was withdrawn
}

// A key tells the routes of a peer apart. No path id counts as id 0, which is
// how some collectors dump the routes of a peer without ADD-PATH.
type key struct {
	addr      [16]byte
	pathID    uint32
	bits      uint8
	ipv6      bool
	multicast bool
}

func keyOf(e *bgp.Element) key {
	addr := e.Prefix.Addr()
	k := key{addr: addr.As16(), bits: uint8(e.Prefix.Bits()), ipv6: addr.Is6(), multicast: e.Multicast}
	if e.HasPathID {
		k.pathID = e.PathID
	}
	return k
}

func (k key) prefix() netip.Prefix {
	addr := netip.AddrFrom16(k.addr)
	if !k.ipv6 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k.bits))
}

// A route is an announcement, shared by all of its prefixes.
type route struct {
	element bgp.Element
	holders int
}

// unwanted stands for every route that the Options rule out. Such a route must
// still replace the one before it, but its attributes need not be kept.
var unwanted = new(route)

func (r *route) isWanted() bool { return r != nil && r != unwanted }

// keyMemory allows for the map's free slots.
const keyMemory = 56

func (r *route) memory() int {
	return int(unsafe.Sizeof(*r)+unsafe.Sizeof(bgp.Attrs{})) + len(r.element.Attrs.Wire())
}

// Apply replays a Log. The error is ErrTooManyChanges.
func (r *Replay) Apply(log *Log) error {
	for _, event := range log.events {
		p := r.peers[event.peer]
		if p == nil {
			p = &peer{routes: map[key]*route{}}
			r.peers[event.peer] = p
			r.memory += 10 * keyMemory
		}
		if event.reset {
			r.reset(p)
		} else {
			r.set(p, event.key, event.route)
		}
	}
	if r.memory > r.limit {
		return ErrTooManyChanges
	}
	return nil
}

func (r *Replay) reset(p *peer) {
	for _, old := range p.routes {
		r.release(old)
	}
	*p = peer{reset: true, routes: map[key]*route{}}
}

func (r *Replay) set(p *peer, k key, next *route) {
	if old, held := p.routes[k]; held {
		r.release(old)
	}
	p.routes[k] = next
	r.memory += keyMemory
	if next.isWanted() {
		if next.holders++; next.holders == 1 {
			r.memory += next.memory()
		}
	}
}

func (r *Replay) release(old *route) {
	r.memory -= keyMemory
	if old.isWanted() {
		if old.holders--; old.holders == 0 {
			r.memory -= old.memory()
		}
	}
}
