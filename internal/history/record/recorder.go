package record

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

const (
	bufferSize = 128 << 10

	// A query reads all of a growing file, and uses the cache for the others. So files stay small.
	fileInterval = 15 * time.Minute
	maxFileSize  = 256 << 20

	// retryDelay is how long a Recorder waits after a failure before it starts a new file.
	retryDelay = 5 * time.Second
)

var errBadName = errors.New("the collector's name cannot be that of a directory")

// Recorder records one table for one connection. It is safe for concurrent use. Failures are
// logged, shown in Status and become gaps, so the methods that record return none.
type Recorder struct {
	archive   *Archive
	collector string
	dir       string
	unclaimed atomic.Bool           // Connect began it, and its table has not been mentioned
	problem   atomic.Pointer[error] // why it has no file, or why its last dump failed

	// Times are in microseconds since the Unix epoch.
	mu      sync.Mutex
	closed  bool
	file    *updatesFile // nil after a failure
	retryAt int64
	buffer  []byte
	writer  mrt.MessageWriter
	// clock is the earliest time that the next record may have. So records are in order, and lie
	// on the right side of each dump and in their file's span, even if the system's clock is set back.
	clock int64

	peers     map[netip.Addr]uint32 // the AS numbers of those that may have routes
	lastPeer  bgp.Peer
	hasRoutes bool

	connected    int64
	hasFirstDump bool
	nextDump     int64
	dumping      bool
}

func newRecorder(a *Archive, collector string) *Recorder {
	dir := filepath.Join(a.opts.Dir, collector)
	return &Recorder{archive: a, collector: collector, dir: dir, peers: map[netip.Addr]uint32{}}
}

func (r *Recorder) now() int64 { return max(r.clock, r.archive.now().UnixMicro()) }

func (r *Recorder) start(connected int64) {
	// A new connection starts after the last one's end, so that there is always a gap between them.
	r.connected = max(connected, endOf(r.dir)+1)
	r.clock = r.connected
	r.nextDump = r.connected + r.archive.opts.DumpInterval.Microseconds()
	if err := r.openFile(r.connected); err != nil {
		r.fail(err)
	}
}

// openFile starts an updates file. The empty dump comes first, or the updates would be
// applied to the routes of an earlier connection.
func (r *Recorder) openFile(start int64) (err error) {
	if !isCollectorName(r.collector) {
		return errBadName
	}
	if err := os.MkdirAll(r.dir, 0o755); err != nil {
		return err
	}
	if !r.hasFirstDump {
		if err := r.writeEmptyDump(r.connected); err != nil {
			return err
		}
		r.hasFirstDump = true
	}
	r.file, err = createUpdatesFile(r.dir, start)
	r.clock = start
	return err
}

// Update records a message from bmp.Handler.Update.
func (r *Recorder) Update(m *mrt.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m.Peer != r.lastPeer {
		r.peers[m.Peer.Addr] = m.Peer.ASN
		r.lastPeer = m.Peer
	}
	if r.file == nil {
		return
	}
	r.clock = max(r.clock, m.Time)
	stamped := *m
	stamped.Time = r.clock
	r.buffer = r.writer.Append(r.buffer, &stamped)
	if !r.hasRoutes {
		r.hasRoutes = true
		r.flush(r.clock, growing) // TablesOf goes by what is on disk.
	}
	r.flushIfFull()
}

// StateChange records a change from bmp.Handler.StateChange.
func (r *Recorder) StateChange(change bgp.StateChange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if change.New == bgp.Established {
		r.peers[change.Peer.Addr] = change.Peer.ASN
	} else {
		delete(r.peers, change.Peer.Addr)
	}
	r.lastPeer = bgp.Peer{}
	if r.file == nil {
		return
	}
	r.clock = max(r.clock, change.Time)
	change.Time = r.clock
	r.buffer = mrt.AppendStateChange(r.buffer, change)
	r.flushIfFull()
}

func (r *Recorder) flushIfFull() {
	if len(r.buffer) >= bufferSize {
		r.flush(r.clock, growing)
	}
}

// flush writes the buffer, and notes that the file is complete until end. Unless the new state
// is growing, or if it fails, the Recorder is left without a file.
func (r *Recorder) flush(end int64, state fileState) (ok bool) {
	if r.file == nil {
		return false
	}
	err := r.file.append(r.buffer, end, state)
	if err == nil {
		r.archive.added.Add(int64(len(r.buffer)))
	}
	r.buffer = r.buffer[:0]
	if err != nil || state != growing {
		r.clock = max(r.clock, r.file.note.end)
		err = cmp.Or(err, r.file.close())
		r.file = nil
	}
	if err != nil {
		r.fail(err)
	}
	return err == nil
}

// fail reports the first of a run of failures, and sets the time of the next try.
func (r *Recorder) fail(err error) {
	r.retryAt = r.now() + retryDelay.Microseconds()
	r.archive.failures.Add(1)
	if last := r.problem.Swap(&err); last == nil {
		r.archive.opts.Log.Error("cannot record a router, so its archive has a gap until writing works again",
			"collector", r.collector, "error", err)
	}
}

// rotate ends the file and starts the next, with no time between them. It returns that moment,
// which is later than every record so far.
func (r *Recorder) rotate() int64 {
	at := max(r.now(), r.clock+1)
	if r.flush(at, continued) {
		if err := r.openFile(at); err != nil {
			r.fail(err)
		}
	}
	r.clock = at
	return at
}

// tick flushes, and does whatever else has become due.
func (r *Recorder) tick() {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.now()
	interval := fileInterval.Microseconds()
	switch {
	case r.closed:
	case r.file == nil:
		r.retry(now)
	case r.unclaimed.Load() && now >= r.nextDump:
		r.dumpEmptyTable()
	case now/interval > r.file.start/interval, r.file.note.size >= maxFileSize:
		r.rotate()
	default:
		if len(r.buffer) == 0 {
			r.buffer = nil // A quiet table needs none.
		}
		r.flush(now, growing)
	}
}

func (r *Recorder) retry(now int64) {
	if now < r.retryAt {
		return
	}
	if err := r.openFile(now); err != nil {
		r.fail(err)
		return
	}
	r.nextDump = now // Updates were lost, so only a new dump makes the table known again.
	r.problem.Store(nil)
	r.archive.opts.Log.Info("recording a router again", "collector", r.collector)
}

// Err says why the table is not being recorded, or why its last dump failed. It never waits for the disk.
func (r *Recorder) Err() error {
	if err := r.problem.Load(); err != nil {
		return *err
	}
	return nil
}

// Close ends the recording: the time from now on is a gap. It records no ends of sessions; pass
// those to StateChange first if replay should see the peers go.
func (r *Recorder) Close() {
	r.mu.Lock()
	r.flush(r.now(), ended)
	r.closed = true
	r.mu.Unlock()
	r.archive.forget(r)
}
