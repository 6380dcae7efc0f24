// Package bgp holds the types that describe routes: elements, their path
// attributes, AS numbers and prefixes.
//
// Attributes stay in wire form and are decoded when asked for, so that reading
// and testing them allocates nothing.
package bgp

import "net/netip"

// Type says whether an element adds or removes a route.
type Type uint8

// A RIB entry is an Announce.
const (
	Announce Type = iota
	Withdraw
)

// Source is the kind of MRT record that an element came from.
type Source uint8

// The zero Source also suits an update that came from no file.
const (
	SourceBGP4MP      Source = iota // an update; BGP4MP_ET if the element has SubSecond
	SourceLegacyBGP                 // an update in MRT type 5
	SourceTableDump                 // a RIB entry
	SourceTableDumpV2               // a RIB entry
	SourceBGP4MPEntry               // a RIB entry
)

// Peer is a router that feeds a collector.
type Peer struct {
	Addr netip.Addr
	ASN  uint32
}

// Element is one route event: a prefix announced, withdrawn or found in a RIB.
//
// A decoder reuses one Element for every route, so neither it nor anything read
// from its Attrs may be changed or kept. Clone makes a copy to keep.
type Element struct {
	Time      int64 // microseconds since the Unix epoch; for a RIB entry, the time of the dump
	SubSecond bool  // the source states microseconds, even if they are zero
	Type      Type
	Source    Source
	Local     bool // the collector sent this update to the peer
	Multicast bool // the route is in the multicast table (SAFI 2)
	HasPathID bool
	PathID    uint32 // RFC 7911

	Peer    Peer
	Prefix  netip.Prefix // host bits are zero
	NextHop netip.Addr   // invalid if absent; its family may differ from the prefix's
	Attrs   *Attrs       // nil for a withdrawal, which is safe to call methods on

	// Serial lets a consumer reuse a filter's result or rendered text: two
	// elements with the same Serial differ only in Prefix (of one family) and
	// PathID. A Serial of zero says nothing about other elements.
	Serial uint64
}

// IsRIB reports whether e is an entry of a table dump and not an update.
func (e *Element) IsRIB() bool { return e.Source >= SourceTableDump }

// Clone returns a copy of e that shares no memory with it.
func (e *Element) Clone() *Element {
	clone := *e
	clone.Attrs = e.Attrs.clone()
	return &clone
}

// State is a state of a BGP session (RFC 4271 §8.2.2). Some collectors log
// states of their own above Established.
type State uint16

// The numbers are those of RFC 6396 §4.4.1.
const (
	Idle State = iota + 1
	Connect
	Active
	OpenSent
	OpenConfirm
	Established
)

// StateChange says that the session with a peer moved to another state.
// Leaving Established withdraws all of the peer's routes.
type StateChange struct {
	Time     int64 // microseconds since the Unix epoch
	Peer     Peer
	Old, New State
}
