package packed

import (
	"encoding/binary"
	"math"
	"net/netip"

	"monocle/internal/bgp"
)

// maxPrefixBytes leaves room for one more prefix under the greatest length that a record can state.
const maxPrefixBytes = math.MaxUint16 - (4 + 1 + 16)

// Builder makes one record at a time. The zero Builder is ready to use.
type Builder struct {
	seconds    uint32
	body       []byte
	serial     uint64
	prefixesAt int // in body; 0 for a change of state
}

// Continues reports whether e belongs in the record that is being made.
func (b *Builder) Continues(e *bgp.Element) bool {
	return e.Serial == b.serial && e.Serial != 0 && len(b.body)-b.prefixesAt <= maxPrefixBytes
}

// AddRoute adds the prefix of e to the record.
func (b *Builder) AddRoute(e *bgp.Element) {
	if e.HasPathID {
		b.body = binary.LittleEndian.AppendUint32(b.body, e.PathID)
	}
	bits := e.Prefix.Bits()
	end := len(b.body) + 1 + (bits+7)/8
	// Appending the whole address and then shortening it is quicker than a copy of varying length.
	if addr := e.Prefix.Addr(); addr.Is4() {
		ip := addr.As4()
		b.body = append(b.body, byte(bits), ip[0], ip[1], ip[2], ip[3])[:end]
	} else {
		ip := addr.As16()
		b.body = append(append(b.body, byte(bits)), ip[:]...)[:end]
	}
}

// StartRoutes starts a record for the update of e, with no route in it yet.
func (b *Builder) StartRoutes(e *bgp.Element) {
	kind := flags(e.Source)<<sourceShift |
		flagIf(e.Type == bgp.Withdraw, flagWithdraw) |
		flagIf(e.SubSecond, flagSubSecond) |
		flagIf(e.Local, flagLocal) |
		flagIf(e.Multicast, flagMulticast) |
		flagIf(e.HasPathID, flagPathIDs) |
		flagIf(!e.Prefix.Addr().Is4(), flagIPv6) |
		flagIf(e.Attrs != nil, flagAttrs) |
		flagIf(e.Attrs.HasAS4Numbers(), flagAS4)
	b.startRecord(e.Time, kind, e.Peer)
	b.serial = e.Serial
	b.body = appendAddr(b.body, e.NextHop)
	b.body = append(b.body, e.Attrs.Wire()...)
	b.prefixesAt = len(b.body)
}

// StartStateChange starts a record that is whole at once.
func (b *Builder) StartStateChange(change bgp.StateChange) {
	b.startRecord(change.Time, flagStateChange, change.Peer)
	b.body = binary.LittleEndian.AppendUint16(b.body, uint16(change.Old))
	b.body = binary.LittleEndian.AppendUint16(b.body, uint16(change.New))
}

func (b *Builder) startRecord(time int64, kind flags, peer bgp.Peer) {
	b.seconds = uint32(time / 1e6)
	micros := uint32(time % 1e6)
	body := binary.LittleEndian.AppendUint16(b.body, uint16(kind|flagIf(micros != 0, flagMicros)))
	if micros != 0 {
		body = binary.LittleEndian.AppendUint32(body, micros)
	}
	body = binary.LittleEndian.AppendUint32(body, peer.ASN)
	b.body = appendAddr(body, peer.Addr)
}

// Finish returns the record, which is valid until the next is started. It reports false if there is none.
func (b *Builder) Finish() (Record, bool) {
	if b.prefixesAt > 0 {
		b.body = binary.LittleEndian.AppendUint16(b.body, uint16(len(b.body)-b.prefixesAt))
	}
	record := Record{Seconds: b.seconds, Body: b.body}
	b.body = b.body[:0]
	b.serial = 0
	b.prefixesAt = 0
	return record, len(record.Body) > 0
}

func appendAddr(dst []byte, addr netip.Addr) []byte {
	switch {
	case addr.Is4():
		ip := addr.As4()
		return append(dst, 4, ip[0], ip[1], ip[2], ip[3])
	case addr.Is6():
		ip := addr.As16()
		return append(append(dst, 16), ip[:]...)
	default:
		return append(dst, 0)
	}
}
