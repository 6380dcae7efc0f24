package packed

import (
	"encoding/binary"
	"net/netip"

	"monocle/internal/bgp"
)

// Writer packs elements and changes of state. It is an mrt.Worker and an
// mrt.StateWorker, whose batches are whole records. The zero Writer is ready to use.
type Writer struct {
	out    []byte
	record Record // the one that is being written
	serial uint64 // of its elements
}

// Element adds e to the record of its update.
func (w *Writer) Element(e *bgp.Element) {
	if e.Serial != w.serial || e.Serial == 0 {
		w.startRoutes(e)
	}
	if e.HasPathID {
		w.record = binary.LittleEndian.AppendUint32(w.record, e.PathID)
	}
	bits := e.Prefix.Bits()
	end := len(w.record) + 1 + (bits+7)/8
	// Appending the whole address and then shortening it is quicker than a copy of varying length.
	if addr := e.Prefix.Addr(); addr.Is4() {
		ip := addr.As4()
		w.record = append(w.record, byte(bits), ip[0], ip[1], ip[2], ip[3])[:end]
	} else {
		ip := addr.As16()
		w.record = append(append(w.record, byte(bits)), ip[:]...)[:end]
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
	w.record = appendAddr(w.record, e.NextHop)
	if e.Attrs != nil {
		wire := e.Attrs.Wire()
		w.record = binary.LittleEndian.AppendUint16(w.record, uint16(len(wire)))
		w.record = append(w.record, wire...)
	}
}

// StateChange adds a record for a change of state.
func (w *Writer) StateChange(change bgp.StateChange) {
	w.startRecord(change.Time, flagStateChange, change.Peer)
	w.record = binary.LittleEndian.AppendUint16(w.record, uint16(change.Old))
	w.record = binary.LittleEndian.AppendUint16(w.record, uint16(change.New))
}

func (w *Writer) startRecord(time int64, kind flags, peer bgp.Peer) {
	w.endRecord()
	seconds, micros := time/1e6, time%1e6
	kind |= flagIf(micros != 0, flagMicros)
	r := binary.LittleEndian.AppendUint32(w.record, uint32(seconds))
	r = binary.LittleEndian.AppendUint16(r, uint16(kind))
	r = binary.LittleEndian.AppendUint32(r, peer.ASN)
	r = appendAddr(r, peer.Addr)
	if micros != 0 {
		r = binary.LittleEndian.AppendUint32(r, uint32(micros))
	}
	w.record = r
}

func (w *Writer) endRecord() {
	if len(w.record) > 0 {
		w.out = w.record.AppendTo(w.out)
	}
	w.record = w.record[:0]
	w.serial = 0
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
