package packed

import (
	"encoding/binary"

	"monocle/internal/bgp"
)

// Writer packs elements and changes of state. It is an mrt.Worker and an
// mrt.StateWorker, whose batches are whole records. The zero Writer is ready to use.
type Writer struct {
	record Builder
	out    []byte
}

// Element adds e to the record of its update.
func (w *Writer) Element(e *bgp.Element) {
	if !w.record.Continues(e) {
		w.endRecord()
		w.record.StartRoutes(e)
	}
	w.record.AddRoute(e)
}

// StateChange adds a record for a change of state.
func (w *Writer) StateChange(change bgp.StateChange) {
	w.endRecord()
	w.record.StartStateChange(change)
}

func (w *Writer) endRecord() {
	if record, ok := w.record.Finish(); ok {
		w.out = binary.LittleEndian.AppendUint32(w.out, record.Seconds)
		w.out = record.AppendBody(w.out)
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
