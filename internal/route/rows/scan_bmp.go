package rows

import (
	"context"
	"io"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/mrt"
)

// maxEncoders bounds the memory that a stream of made-up tables can take.
const maxEncoders = 1024

// ScanBMP is Scan for a saved BMP stream. A row's collector is the name of its table. The wants
// function is asked about the table of each element that passes the filter.
func ScanBMP(
	ctx context.Context, r io.Reader, q Query, wants func(collector string) bool, emit EmitFunc,
) (mrt.Stats, error) {
	if err := q.Validate(); err != nil {
		return mrt.Stats{}, err
	}

	w := q.newWorker()
	encoders := map[string]*Encoder{}
	visit := func(collector string, e *bgp.Element) {
		if !w.matcher.Match(e) || !wants(collector) {
			return
		}
		if encoders[collector] == nil {
			if len(encoders) == maxEncoders {
				clear(encoders)
			}
			layout := q.Layout
			layout.Collector = collector
			encoders[collector] = newEncoder(layout)
		}
		w.encoder = encoders[collector]
		w.encode(e)
	}
	return bmp.Scan(ctx, r, visit, func(stats mrt.Stats) error {
		return w.Flush().Use(func(block *Block) error { return emit(block, stats) })
	})
}
