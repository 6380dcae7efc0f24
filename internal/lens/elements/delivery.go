package elements

import (
	"errors"
	"math"
	"sync"
	"time"

	"monocle/gen/api"
	"monocle/internal/route/rows"
)

// How often progress is reported, and about how long a match waits for its
// batch to fill.
const beat = 250 * time.Millisecond

// ErrEnough is how Delivery.Add says that max_results has been passed.
var ErrEnough = errors.New("enough results")

// Delivery sends one operation's rows, up to its max_results.
type Delivery struct {
	began time.Time
	most  int64
	stop  func()

	mu        sync.Mutex
	out       Output
	sent      int64
	truncated bool
	lastSent  int64 // at the previous beat
}

// Deliver starts a delivery, which calls report on every beat, also while the
// input stalls. The caller must Stop it.
func Deliver(out Output, maxResults int64, report func(*Delivery)) *Delivery {
	d := &Delivery{began: time.Now(), most: maxResults, out: out}
	if d.most == 0 {
		d.most = math.MaxInt64
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	d.stop = sync.OnceFunc(func() { close(stop); <-stopped })
	go func() {
		defer close(stopped)
		for ticks := time.Tick(beat); ; {
			select {
			case <-ticks:
				d.flushStragglers()
				report(d)
			case <-stop:
				return
			}
		}
	}()
	return d
}

// Add sends the rows of b.
func (d *Delivery) Add(b *rows.Block) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := min(int64(len(b.Ends)), d.most-d.sent)
	if n > 0 {
		d.sent += n
		if err := d.out.add(b, int(n)); err != nil {
			return err
		}
	}
	if n < int64(len(b.Ends)) {
		d.truncated = true
		return ErrEnough
	}
	return nil
}

// flushStragglers sends a batch early, but only when matches are rare: a busy
// stream keeps its batches full.
func (d *Delivery) flushStragglers() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if held := d.out.held(); held > 0 && held > d.sent-d.lastSent { // some have waited a whole beat
		_ = d.out.flush() // it fails only when the operation is over, which Add learns too
	}
	d.lastSent = d.sent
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

// Elapsed returns the seconds since the delivery began.
func (d *Delivery) Elapsed() float64 { return math.Round(time.Since(d.began).Seconds()*1e3) / 1e3 }

// Rate returns n things as a number a second.
func (d *Delivery) Rate(n int64) float64 {
	return math.Round(float64(n)/max(time.Since(d.began).Seconds(), 1e-6)*10) / 10
}

// Stop ends the reports.
func (d *Delivery) Stop() { d.stop() }

// Finish sends the last rows and sums up.
func (d *Delivery) Finish(losses Losses) (api.Outcome, error) {
	d.Stop()
	return api.Outcome{
		TotalMessages:      d.sent,
		DurationSecs:       d.Elapsed(),
		Rate:               d.Rate(d.sent),
		Complete:           !d.truncated && len(losses.Failures) == 0,
		Truncated:          d.truncated,
		SkippedRecords:     losses.SkippedRecords,
		OtherFamilyRecords: losses.OtherFamilyRecords,
		Failures:           losses.Failures,
	}, d.out.flush()
}
