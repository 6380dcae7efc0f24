package packed

import (
	"encoding/binary"
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// No body is shorter than flags, microseconds and an AS number would be.
const minBodySize = 2 + 4 + 4

// Reader unpacks one record at a time. Its serials are unique only among its own
// elements, so a worker must get all of its elements from one Reader. The zero Reader is ready to use.
type Reader struct {
	// Element is what the routes of the record share, and after NextRoute, one of them.
	Element bgp.Element
	// State is the change of state, if IsStateChange.
	State bgp.StateChange

	flags    flags
	attrs    bgp.Attrs
	prefixes []byte // those that NextRoute has yet to read
}

// Reset starts to read a record, which it keeps without copying.
func (r *Reader) Reset(record Record) error {
	r.prefixes = nil
	rest := record.Body
	if len(rest) < minBodySize {
		return ErrMalformed
	}
	e := &r.Element
	e.Time = int64(record.Seconds) * 1e6
	r.flags = flags(binary.LittleEndian.Uint16(rest))
	rest = rest[2:]
	if r.flags.has(flagMicros) {
		e.Time += int64(binary.LittleEndian.Uint32(rest) % 1e6)
		rest = rest[4:]
	}
	e.Peer.ASN = binary.LittleEndian.Uint32(rest)
	rest, ok := cutAddr(rest[4:], &e.Peer.Addr)
	if !ok {
		return ErrMalformed
	}
	if r.IsStateChange() {
		return r.readStateChange(rest)
	}
	return r.readRoutes(rest)
}

// IsStateChange reports whether the record is a change of state, and so has no routes.
func (r *Reader) IsStateChange() bool { return r.flags.has(flagStateChange) }

func (r *Reader) readStateChange(b []byte) error {
	if len(b) != 4 {
		return ErrMalformed
	}
	r.State = bgp.StateChange{
		Time: r.Element.Time,
		Peer: r.Element.Peer,
		Old:  bgp.State(binary.LittleEndian.Uint16(b)),
		New:  bgp.State(binary.LittleEndian.Uint16(b[2:])),
	}
	return nil
}

func (r *Reader) readRoutes(b []byte) error {
	e := &r.Element
	e.Serial++
	e.Type = bgp.Announce
	if r.flags.has(flagWithdraw) {
		e.Type = bgp.Withdraw
	}
	e.Source = bgp.Source(r.flags >> sourceShift)
	e.SubSecond = r.flags.has(flagSubSecond)
	e.Local = r.flags.has(flagLocal)
	e.Multicast = r.flags.has(flagMulticast)
	e.HasPathID = r.flags.has(flagPathIDs)
	e.PathID = 0
	e.Attrs = nil
	b, ok := cutAddr(b, &e.NextHop)
	if !ok || len(b) < 2 || e.Source > bgp.SourceBGP4MPEntry {
		return ErrMalformed
	}

	end := len(b) - 2
	prefixesAt := end - int(binary.LittleEndian.Uint16(b[end:]))
	if prefixesAt < 0 {
		return ErrMalformed
	}
	if r.flags.has(flagAttrs) {
		if r.attrs.Reset(b[:prefixesAt], r.flags.has(flagAS4)) != nil {
			return ErrMalformed
		}
		e.Attrs = &r.attrs
	}
	r.prefixes = b[prefixesAt:end]
	return nil
}

func cutAddr(b []byte, addr *netip.Addr) (rest []byte, ok bool) {
	switch {
	case len(b) > 4 && b[0] == 4:
		*addr = netip.AddrFrom4([4]byte(b[1:]))
	case len(b) > 16 && b[0] == 16:
		*addr = netip.AddrFrom16([16]byte(b[1:]))
	case len(b) > 0 && b[0] == 0:
		*addr = netip.Addr{}
	default:
		return nil, false
	}
	return b[1+b[0]:], true
}

// NextRoute makes Element the next route of the record. It reports false at the end,
// and Err then says whether that came too soon.
func (r *Reader) NextRoute() bool {
	b := r.prefixes
	e := &r.Element
	if e.HasPathID && len(b) > 4 {
		e.PathID = binary.LittleEndian.Uint32(b)
		b = b[4:]
	}
	if len(b) == 0 {
		return false
	}
	bits := int(b[0])
	end := 1 + (bits+7)/8
	isIPv6 := r.flags.has(flagIPv6)
	if end > len(b) || bits > 128 || (bits > 32 && !isIPv6) {
		return false
	}
	e.Prefix = bgp.PrefixFromNLRI(b[1:], bits, isIPv6)
	r.prefixes = b[end:]
	return true
}

// Err returns ErrMalformed if NextRoute has stopped before the end of the record.
func (r *Reader) Err() error {
	if len(r.prefixes) > 0 {
		return ErrMalformed
	}
	return nil
}

// Sink takes elements. If it is an mrt.StateWorker, it takes changes of state too.
type Sink interface{ Element(e *bgp.Element) }

// Replay gives a Sink all that a Writer packed.
func (r *Reader) Replay(data []byte, worker Sink) error {
	states, wantsStates := worker.(mrt.StateWorker)
	for len(data) > 0 {
		record, rest, err := Cut(data)
		if err != nil {
			return err
		}
		if err := r.Reset(record); err != nil {
			return err
		}
		if r.IsStateChange() && wantsStates {
			states.StateChange(r.State)
		}
		for r.NextRoute() {
			worker.Element(&r.Element)
		}
		if err := r.Err(); err != nil {
			return err
		}
		data = rest
	}
	return nil
}
