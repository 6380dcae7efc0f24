package elements

import (
	"errors"
	"math"
	"sync"
	"time"

	"monocle/gen/api"
	"monocle/internal/history"
	"monocle/internal/route/rows"
)

// Progress is reported this often. It is also about as long as a match waits for
// its batch to fill.
const progressInterval = 250 * time.Millisecond

// ErrMaxResults is how Delivery.Add says that there are more rows than max_results.
var ErrMaxResults = errors.New("enough results")

// Delivery sends one operation's rows, up to its max_results.
type Delivery struct {
	began      time.Time
	maxResults int64
	stop       func()

	mu             sync.Mutex
	out            Output
	sent           int64
	sentAtLastTick int64
	truncated      bool
}

// Deliver starts a Delivery, which calls report at regular intervals, also while
// the input stalls. The caller must Stop it.
func Deliver(out Output, maxResults int64, report func(*Delivery)) *Delivery {
	if maxResults == 0 {
		maxResults = math.MaxInt64
	}
	d := &Delivery{began: time.Now(), maxResults: maxResults, out: out}

	stop := make(chan struct{})
	var ticking sync.WaitGroup
	d.stop = sync.OnceFunc(func() {
		close(stop)
		ticking.Wait()
	})
	ticking.Go(func() {
		ticks := time.Tick(progressInterval)
		for {
			select {
			case <-ticks:
				d.flushIfIdle()
				report(d)
			case <-stop:
				return
			}
		}
	})
	return d
}

// SetLayout changes the header, if the input turns out to give rows other columns. It must come before Add.
func (d *Delivery) SetLayout(layout rows.Layout) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.out.setLayout(layout)
}

// Add sends the rows of a block.
func (d *Delivery) Add(block *rows.Block) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	offered := int64(block.Len())
	taken := min(offered, d.maxResults-d.sent)
	if taken > 0 {
		d.sent += taken
		if err := d.out.add(block, int(taken)); err != nil {
			return err
		}
	}
	if taken < offered {
		d.truncated = true
		return ErrMaxResults
	}
	return nil
}

// flushIfIdle sends a batch early if one of its rows has waited since before the
// last tick. So rare matches arrive soon, and a busy stream keeps its batches full.
func (d *Delivery) flushIfIdle() {
	d.mu.Lock()
	defer d.mu.Unlock()
	addedSinceLastTick := d.sent - d.sentAtLastTick
	if d.out.buffered() > addedSinceLastTick {
		_ = d.out.flush() // It fails only when the operation is over, which Add learns too.
	}
	d.sentAtLastTick = d.sent
}

// Flush sends the rows that are waiting for their batch to fill.
func (d *Delivery) Flush() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.out.flush()
}

// Sent returns how many rows have been taken.
func (d *Delivery) Sent() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.sent
}

// Elapsed returns the seconds since the delivery began, to the millisecond.
func (d *Delivery) Elapsed() float64 {
	return math.Round(time.Since(d.began).Seconds()*1e3) / 1e3
}

// Rate returns count as a number a second, to one decimal place.
func (d *Delivery) Rate(count int64) float64 {
	seconds := max(time.Since(d.began).Seconds(), 1e-6)
	return math.Round(float64(count)/seconds*10) / 10
}

// Stop ends the reports.
func (d *Delivery) Stop() { d.stop() }

// Finish sends the last rows and sums up.
func (d *Delivery) Finish(losses history.Losses) (api.Outcome, error) {
	d.Stop()
	outcome := api.Outcome{
		TotalMessages:      d.sent,
		DurationSecs:       d.Elapsed(),
		Rate:               d.Rate(d.sent),
		Complete:           !d.truncated && len(losses.Failures) == 0,
		Truncated:          d.truncated,
		SkippedRecords:     losses.SkippedRecords,
		OtherFamilyRecords: losses.OtherFamilyRecords,
	}
	for _, failure := range losses.Failures {
		outcome.Failures = append(outcome.Failures, api.Failure{File: failure.File, Reason: failure.Reason})
	}
	return outcome, d.out.flush()
}
