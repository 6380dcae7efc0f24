package journal

import (
	"strconv"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// Batch is one or more consecutive events. Followers share it, and must not
// change it.
type Batch struct {
	Events []Event

	encodeOnce sync.Once
	json       []byte
}

// Last returns the sequence number of the batch's last event.
func (b *Batch) Last() int64 { return b.Events[len(b.Events)-1].Seq }

func (b *Batch) size() (size int64) {
	for _, e := range b.Events {
		size += e.size()
	}
	return size
}

// JSON returns the events as an array of {seq, time, type, data}. Their Data must
// be JSON. The array is encoded once, however many followers ask for it.
func (b *Batch) JSON() []byte {
	b.encodeOnce.Do(func() { b.json = b.encode() })
	return b.json
}

func (b *Batch) encode() []byte {
	const framingPerEvent = 40 // bytes beyond what size counts
	out := make([]byte, 0, b.size()+int64(framingPerEvent*len(b.Events)))
	out = append(out, '[')
	for i, e := range b.Events {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, `{"seq":`...)
		out = strconv.AppendInt(out, e.Seq, 10)
		out = append(out, `,"time":"`...)
		out = e.Time.AppendFormat(out, "2006-01-02T15:04:05.000000Z")
		out = append(out, `","type":`...)
		out, _ = jsontext.AppendQuote(out, e.Type) // Bad UTF-8 is replaced.
		out = append(out, `,"data":`...)
		out = append(out, e.Data...)
		out = append(out, '}')
	}
	return append(out, ']')
}
