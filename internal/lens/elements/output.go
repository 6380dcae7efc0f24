package elements

import (
	"monocle/gen/api"
	"monocle/internal/route/rows"
)

// Many WebSocket clients refuse a message of more than 1 MiB unless told not to.
const maxMessageBytes = 1_000_000

// Output turns rows into stream messages.
type Output interface {
	// add takes the first n rows of b.
	add(b *rows.Block, n int) error
	// held returns how many rows are waiting for their message to fill.
	held() int64
	// flush sends them.
	flush() error
}

// Batches returns an Output that sends JSON rows, at most size to a message.
func Batches(size int64, send func(*api.ElementBatch) error) Output {
	return &batches{size: size, send: send}
}

type batches struct {
	size    int64
	send    func(*api.ElementBatch) error
	next    api.ElementBatch
	waiting int64
}

func (o *batches) add(b *rows.Block, n int) error {
	start := 0
	for i, end := range b.Ends[:n] {
		if len(o.next.Elements)+end-start > maxMessageBytes {
			if err := o.flush(); err != nil {
				return err
			}
		}
		switch {
		case len(b.Collectors) == 0:
		case o.waiting == 0:
			o.next.Collector = b.Collectors[i]
		case o.next.Collector != b.Collectors[i]:
			o.next.Collector = ""
		}
		// The row's newline is left behind; flush turns the first comma into a bracket.
		o.next.Elements = append(append(o.next.Elements, ','), b.Data[start:end-1]...)
		start = end
		if o.waiting++; o.waiting == o.size {
			if err := o.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (o *batches) held() int64 { return o.waiting }

func (o *batches) flush() error {
	if o.waiting == 0 {
		return nil
	}
	o.next.Elements[0] = '['
	o.next.Elements = append(o.next.Elements, ']')
	o.next.TotalSoFar += o.waiting
	err := o.send(&o.next)
	o.next.Elements, o.waiting = o.next.Elements[:0], 0
	o.next.BatchIndex++
	return err
}

// Chunks returns an Output that sends rows as they are, after their header.
func Chunks(layout rows.Layout, send func(*api.ExportChunk) error) Output {
	return &chunks{binary: layout.Format == rows.MRT, header: layout.Header(), send: send}
}

type chunks struct {
	binary bool
	header []byte // until it is sent
	send   func(*api.ExportChunk) error
	total  int64
}

func (o *chunks) add(b *rows.Block, n int) error {
	if err := o.flush(); err != nil {
		return err
	}
	start := 0
	for i, end := range b.Ends[:n] {
		o.total++
		// Half the limit, since escapes and base64 make the JSON longer.
		if i == n-1 || b.Ends[i+1]-start > maxMessageBytes/2 {
			if err := o.chunk(b.Data[start:end]); err != nil {
				return err
			}
			start = end
		}
	}
	return nil
}

func (*chunks) held() int64 { return 0 }

func (o *chunks) flush() error {
	header := o.header
	if o.header = nil; len(header) == 0 {
		return nil
	}
	return o.chunk(header)
}

func (o *chunks) chunk(data []byte) error {
	if o.binary {
		return o.send(&api.ExportChunk{MRT: data, TotalSoFar: o.total})
	}
	return o.send(&api.ExportChunk{Text: data, TotalSoFar: o.total})
}
