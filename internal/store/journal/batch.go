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

	render sync.Once
	json   []byte
}

// Last returns the position after the batch.
func (b *Batch) Last() int64 { return b.Events[len(b.Events)-1].Seq }

func (b *Batch) size() (size int64) {
	for _, e := range b.Events {
		size += e.size()
	}
	return size
}

// JSON returns events whose Data is JSON as an array of {seq, time, type, data}.
// It is written once, however many followers ask.
func (b *Batch) JSON() []byte {
	b.render.Do(func() {
		out := append(make([]byte, 0, b.size()+int64(40*len(b.Events))), '[')
		for i, e := range b.Events {
			if i > 0 {
				out = append(out, ',')
			}
			out = strconv.AppendInt(append(out, `{"seq":`...), e.Seq, 10)
			out = e.Time.AppendFormat(append(out, `,"time":"`...), "2006-01-02T15:04:05.000000Z")
			out, _ = jsontext.AppendQuote(append(out, `","type":`...), e.Type) // bad UTF-8 is replaced
			out = append(append(append(out, `,"data":`...), e.Data...), '}')
		}
		out = append(out, ']')
		b.json = out
	})
	return b.json
}
