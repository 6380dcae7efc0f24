package parselens

import (
	"fmt"
	"math"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/fetch"
	"monocle/internal/lens/elements"
)

// A meter is a running parse, as seen by the goroutine that reports on it.
type meter struct {
	source   atomic.Pointer[fetch.Source] // nil until the first bytes are in
	elements atomic.Int64
}

func (m *meter) progress(d *elements.Delivery) *api.ParseProgress {
	read, matched := m.elements.Load(), d.Sent()
	p := &api.ParseProgress{
		Progress:          api.Progress{Stage: api.StageDownloading, Message: "waiting for the file", ElapsedSecs: new(d.Elapsed())},
		MessagesProcessed: &read,
		TotalMessages:     &matched,
		Rate:              new(d.Rate(read)),
	}
	source := m.source.Load()
	if source == nil {
		return p
	}
	p.Stage, p.BytesRead = api.StageRunning, new(source.Consumed())
	p.Message = fmt.Sprintf("%s elements read, %s matched", humanize.Comma(read), humanize.Comma(matched))
	if size := source.Size(); size > 0 {
		percent := min(100, math.Floor(1000*float64(*p.BytesRead)/float64(size))/10)
		p.TotalBytes, p.PercentComplete = size, &percent
		p.Message = fmt.Sprintf("%3.0f%%  %s", percent, p.Message)
	}
	return p
}
