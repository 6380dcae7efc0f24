package elements

import (
	"monocle/gen/api"
	"monocle/internal/route/rows"
)

// Many WebSocket clients refuse a message of more than 1 MiB unless told not to.
const maxMessageBytes = 1_000_000

// Output turns rows into stream messages.
type Output interface {
	// setLayout replaces the layout, before any row.
	setLayout(layout rows.Layout)
	// add takes the first count rows of a block.
	add(block *rows.Block, count int) error
	// buffered returns how many rows are waiting for their message to fill.
	buffered() int64
	// flush sends the rows that are waiting.
	flush() error
}

// Batches returns an Output that sends JSON rows, at most size to a message.
func Batches(size int64, send func(*api.ElementBatch) error) Output {
	return &batchOutput{size: size, send: send}
}

type batchOutput struct {
	size    int64
	send    func(*api.ElementBatch) error
	next    api.ElementBatch
	waiting int64 // rows in next
}

func (*batchOutput) setLayout(rows.Layout) {}

func (o *batchOutput) add(block *rows.Block, count int) error {
	for i := range count {
		row := block.Rows(i, i+1)
		if len(o.next.Elements)+len(row) > maxMessageBytes {
			if err := o.flush(); err != nil {
				return err
			}
		}
		if len(block.Collectors) > 0 {
			o.noteCollector(block.Collectors[i])
		}
		// The row's newline is dropped, and flush turns the first comma into a bracket.
		o.next.Elements = append(o.next.Elements, ',')
		o.next.Elements = append(o.next.Elements, row[:len(row)-1]...)
		o.waiting++
		if o.waiting == o.size {
			if err := o.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// noteCollector names the batch's collector, unless its rows come from several.
func (o *batchOutput) noteCollector(collector string) {
	if o.waiting == 0 {
		o.next.Collector = collector
	} else if o.next.Collector != collector {
		o.next.Collector = ""
	}
}

func (o *batchOutput) buffered() int64 { return o.waiting }

func (o *batchOutput) flush() error {
	if o.waiting == 0 {
		return nil
	}
	o.next.Elements[0] = '['
	o.next.Elements = append(o.next.Elements, ']')
	o.next.TotalSoFar += o.waiting
	err := o.send(&o.next)

	o.next.Elements = o.next.Elements[:0]
	o.next.BatchIndex++
	o.waiting = 0
	return err
}

// Chunks returns an Output that sends rows as they are, after their header.
func Chunks(layout rows.Layout, send func(*api.ExportChunk) error) Output {
	return &chunkOutput{binary: layout.Format == rows.MRT, header: layout.Header(), send: send}
}

type chunkOutput struct {
	binary bool
	header []byte // nil once it has been sent
	send   func(*api.ExportChunk) error
	total  int64
}

func (o *chunkOutput) setLayout(layout rows.Layout) { o.header = layout.Header() }

func (o *chunkOutput) add(block *rows.Block, count int) error {
	// A chunk is half the limit, since escapes and base64 make its JSON longer.
	const maxChunkBytes = maxMessageBytes / 2
	if err := o.flush(); err != nil {
		return err
	}
	start := 0
	for i, end := range block.Ends[:count] {
		o.total++
		nextRowFits := i+1 < count && block.Ends[i+1]-start <= maxChunkBytes
		if nextRowFits {
			continue
		}
		if err := o.sendChunk(block.Data[start:end]); err != nil {
			return err
		}
		start = end
	}
	return nil
}

func (*chunkOutput) buffered() int64 { return 0 }

// flush sends the header, which is all that ever waits.
func (o *chunkOutput) flush() error {
	header := o.header
	o.header = nil
	if len(header) == 0 {
		return nil
	}
	return o.sendChunk(header)
}

func (o *chunkOutput) sendChunk(data []byte) error {
	if o.binary {
		return o.send(&api.ExportChunk{MRT: data, TotalSoFar: o.total})
	}
	return o.send(&api.ExportChunk{Text: data, TotalSoFar: o.total})
}
