// Package record keeps the routes of the user's own routers as MRT files, and lists those
// files for any process that wants to read them.
//
// Each collector has a directory of dumps and updates files. Beside each updates file is a
// note that says how much of it is whole, and until when it is complete. So a reader never
// meets half a record, a quiet router leaves no gap, and any time that was missed is one.
package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"monocle/internal/panics"
)

const (
	// DefaultDumpInterval is the time from one dump of a table to the next.
	DefaultDumpInterval = 8 * time.Hour

	flushInterval = 250 * time.Millisecond
)

// ErrLocked is wrapped by the error of Open while another process has the directory.
var ErrLocked = errors.New("another server is recording routers")

// Dir returns where the recordings of a data directory are. Queries look there with no further wiring.
func Dir(dataDir string) string { return filepath.Join(dataDir, "recordings") }

// Options say where to record, and how much to keep.
type Options struct {
	Dir          string
	MaxAge       time.Duration // 0 for no limit
	MaxBytes     int64         // of all collectors together; 0 for no limit
	DumpInterval time.Duration // 0 for the default
	Log          *slog.Logger  // gets failures to write, such as a full disk
}

// Archive is a directory that this process records in. It is safe for concurrent use.
type Archive struct {
	opts Options
	lock *flock.Flock
	now  func() time.Time
	stop func()

	bytes    atomic.Int64 // on disk at the last count
	added    atomic.Int64 // bytes written since then
	dumped   atomic.Bool  // a dump has been written since then
	failures atomic.Int64

	mu        sync.Mutex
	recorders map[string]*Recorder // those that are open, by collector
	closed    bool
}

// Open locks the directory, repairs what a crash left, and starts flushing and retention.
func Open(opts Options) (*Archive, error) {
	a, err := open(opts, time.Now)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	// Removing files may take a while, and must not hold up flushing.
	running.Go(func() { a.repeat(ctx, a.flush) })
	running.Go(func() { a.repeat(ctx, (&retention{Archive: a}).runIfDue) })
	a.stop = func() {
		cancel()
		running.Wait()
	}
	return a, nil
}

// open is Open without the work in the background.
func open(opts Options, now func() time.Time) (*Archive, error) {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	opts.DumpInterval = cmp.Or(opts.DumpInterval, DefaultDumpInterval)
	if opts.MaxAge > 0 {
		opts.DumpInterval = min(opts.DumpInterval, opts.MaxAge) // Only a newer dump lets old updates go.
	}
	if err := os.MkdirAll(opts.Dir, 0o755); err != nil {
		return nil, fmt.Errorf("cannot record routers: %w", err)
	}
	lock := flock.New(filepath.Join(opts.Dir, ".lock"), flock.SetPermissions(0o644))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot record routers in %s: %w", opts.Dir, err)
	}
	if !locked {
		return nil, fmt.Errorf("%w in %s; give each its own data directory", ErrLocked, opts.Dir)
	}
	a := &Archive{opts: opts, lock: lock, now: now, stop: func() {}, recorders: map[string]*Recorder{}}
	a.repair()
	return a, nil
}

func (a *Archive) repeat(ctx context.Context, work func()) {
	ticks := time.Tick(flushInterval)
	for {
		err := panics.Catch(func() error {
			work()
			return nil
		})
		if err != nil {
			a.opts.Log.Error("the upkeep of the recordings failed", "error", err)
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (a *Archive) flush() {
	for _, r := range a.openRecorders() {
		r.tick()
	}
}

func (a *Archive) openRecorders() []*Recorder {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.recorders))
}

// Close closes every Recorder, and unlocks the directory.
func (a *Archive) Close() error {
	a.stop()
	a.mu.Lock()
	a.closed = true
	a.mu.Unlock()
	for _, r := range a.openRecorders() {
		r.Close()
	}
	return a.lock.Close()
}

// Status is the state of an Archive.
type Status struct {
	Bytes    int64 // on disk, roughly
	Failures int64 // writes that failed
	Err      error // why some collector is not being recorded now; nil if all are
}

// Status returns the state of the Archive.
func (a *Archive) Status() Status {
	status := Status{Bytes: a.bytes.Load() + a.added.Load(), Failures: a.failures.Load()}
	for _, r := range a.openRecorders() {
		if err := r.Err(); err != nil {
			status.Err = fmt.Errorf("%s: %w", r.collector, err)
		}
	}
	return status
}

// Connect says that a router has connected; call it as soon as its name is known, before any
// Begin. The tables that it had before are recorded as empty from then on, so that a router
// with no routes yet is no gap and has none of its old ones. Begin takes such a recording
// over. The function that is returned ends the others; call it when the router has gone.
func (a *Archive) Connect(router string, connected time.Time) (disconnect func()) {
	collectors, _ := TablesOf(a.opts.Dir, router) // If the directory is unusable, recording says so.
	if len(collectors) == 0 {
		collectors = []string{router}
	}
	var waiting []*Recorder
	for _, collector := range collectors {
		waiting = append(waiting, a.begin(collector, connected, true))
	}
	return func() {
		for _, r := range waiting {
			if r.unclaimed.Swap(false) {
				r.Close()
			}
		}
	}
}

// Begin starts to record a table that has been empty since its router connected, at the given
// time. Call it when the table is first mentioned. It writes the empty dump itself. The
// collector's last Recorder is closed, if it is still open.
func (a *Archive) Begin(collector string, connected time.Time) *Recorder {
	return a.begin(collector, connected, false)
}

func (a *Archive) begin(collector string, connected time.Time, unclaimed bool) *Recorder {
	r := newRecorder(a, collector)
	r.unclaimed.Store(unclaimed)
	r.mu.Lock()
	defer r.mu.Unlock()

	a.mu.Lock()
	previous := a.recorders[collector]
	if !unclaimed && previous != nil && previous.unclaimed.Swap(false) {
		a.mu.Unlock()
		return previous
	}
	r.closed = a.closed
	if !r.closed {
		a.recorders[collector] = r
	}
	a.mu.Unlock()

	if previous != nil {
		previous.Close()
	}
	if !r.closed {
		r.start(connected.UnixMicro())
	}
	return r
}

func (a *Archive) forget(r *Recorder) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recorders[r.collector] == r {
		delete(a.recorders, r.collector)
	}
}
