package packed

import (
	"encoding/binary"
	"math"
	"net/netip"

	"monocle/internal/bgp"
)

// maxPrefixBytes leaves room for one more prefix under the greatest length that a record can state.
const maxPrefixBytes = math.MaxUint16 - (4 + 1 + 16)

// Writer packs elements and changes of state. It is an mrt.Worker and an
// mrt.StateWorker, whose batches are whole records. The zero Writer is ready to use.
type Writer struct {
	out []byte

	// These are of the record that is being written.
	seconds    uint32
	body       []byte
	serial     uint64
	prefixesAt int // in body; 0 for a change of state
}

// Element adds e to the record of its update.
func (w *Writer) Element(e *bgp.Element) {
	if e.Serial != w.serial || e.Serial == 0 || len(w.body)-w.prefixesAt > maxPrefixBytes {
		w.startRoutes(e)
	}
	if e.HasPathID {
		w.body = binary.LittleEndian.AppendUint32(w.body, e.PathID)
	}
	bits := e.Prefix.Bits()
	end := len(w.body) + 1 + (bits+7)/8
	// Appending the whole address and then shortening it is quicker than a copy of varying length.
	if addr := e.Prefix.Addr(); addr.Is4() {
		ip := addr.As4()
		w.body = append(w.body, byte(bits), ip[0], ip[1], ip[2], ip[3])[:end]
	} else {
		ip := addr.As16()
		w.body = append(append(w.body, byte(bits)), ip[:]...)[:end]
	}
}

func (w *Writer) startRoutes(e *bgp.Element) {
	kind := flags(e.Source)<<sourceShift |
		flagIf(e.Type == bgp.Withdraw, flagWithdraw) |
		flagIf(e.SubSecond, flagSubSecond) |
		flagIf(e.Local, flagLocal) |
		flagIf(e.Multicast, flagMulticast) |
		flagIf(e.HasPathID, flagPathIDs) |
		flagIf(!e.Prefix.Addr().Is4(), flagIPv6) |
		flagIf(e.Attrs != nil, flagAttrs) |
		flagIf(e.Attrs.HasAS4Numbers(), flagAS4)
	w.startRecord(e.Time, kind, e.Peer)
	w.serial = e.Serial
	w.body = appendAddr(w.body, e.NextHop)
	w.body = append(w.body, e.Attrs.Wire()...)
	w.prefixesAt = len(w.body)
}

// StateChange adds a record for a change of state.
func (w *Writer) StateChange(change bgp.StateChange) {
	w.startRecord(change.Time, flagStateChange, change.Peer)
	w.body = binary.LittleEndian.AppendUint16(w.body, uint16(change.Old))
	w.body = binary.LittleEndian.AppendUint16(w.body, uint16(change.New))
}

func (w *Writer) startRecord(time int64, kind flags, peer bgp.Peer) {
	w.endRecord()
	w.seconds = uint32(time / 1e6)
	micros := uint32(time % 1e6)
	b := binary.LittleEndian.AppendUint16(w.body, uint16(kind|flagIf(micros != 0, flagMicros)))
	if micros != 0 {
		b = binary.LittleEndian.AppendUint32(b, micros)
	}
	b = binary.LittleEndian.AppendUint32(b, peer.ASN)
	w.body = appendAddr(b, peer.Addr)
}

func (w *Writer) endRecord() {
	if w.prefixesAt > 0 {
		w.body = binary.LittleEndian.AppendUint16(w.body, uint16(len(w.body)-w.prefixesAt))
	}
	if len(w.body) > 0 {
		w.out = binary.LittleEndian.AppendUint32(w.out, w.seconds)
		w.out = Record{Body: w.body}.AppendBody(w.out)
	}
	w.body = w.body[:0]
	w.serial = 0
	w.prefixesAt = 0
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

// Flush returns the records since the last Flush.
func (w *Writer) Flush() []byte { return w.FlushInto(nil) }

// FlushInto is Flush for a caller that has an earlier batch to spare, whose memory the Writer takes.
func (w *Writer) FlushInto(spare []byte) []byte {
	w.endRecord()
	batch := w.out
	w.out = spare[:0]
	return batch
}
