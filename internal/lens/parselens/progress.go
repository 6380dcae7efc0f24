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

// A meter holds the counters that a parse shares with the goroutine that reports
// its progress.
type meter struct {
	source   atomic.Pointer[fetch.Source] // nil until the first bytes are in
	elements atomic.Int64
}

func (m *meter) progress(d *elements.Delivery) *api.ParseProgress {
	read := m.elements.Load()
	matched := d.Sent()
	p := &api.ParseProgress{
		Progress: api.Progress{
			Stage:       api.StageDownloading,
			Message:     "waiting for the file",
			ElapsedSecs: new(d.Elapsed()),
		},
		MessagesProcessed: &read,
		TotalMessages:     &matched,
		Rate:              new(d.Rate(read)),
	}
	source := m.source.Load()
	if source == nil {
		return p
	}

	consumed := source.Consumed()
	p.Stage = api.StageRunning
	p.BytesRead = &consumed
	p.Message = fmt.Sprintf("%s elements read, %s matched", humanize.Comma(read), humanize.Comma(matched))
	if size := source.Size(); size > 0 {
		perMille := math.Floor(1000 * float64(consumed) / float64(size))
		percent := min(100, perMille/10)
		p.TotalBytes = size
		p.PercentComplete = &percent
		p.Message = fmt.Sprintf("%3.0f%%  %s", percent, p.Message)
	}
	return p
}
