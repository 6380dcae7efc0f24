package record

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// dumpRetryDelay is the time from a dump that failed to the next.
const dumpRetryDelay = time.Minute

// ErrClosed says that a dump was dropped because its Recorder was closed, after which the
// table may have been emptied under it.
var ErrClosed = errors.New("the recording ended while its dump was being written")

// DumpDue reports whether it is time for a dump: the interval has passed, retention needs one,
// or updates were lost. Ask every second or so, for a quiet router too.
func (r *Recorder) DumpDue() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.file != nil && !r.dumping && r.now() >= r.nextDump
}

// requestDump makes a dump due, unless the last one failed and its retry has been set.
func (r *Recorder) requestDump() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.dumping && r.problem.Load() == nil {
		r.nextDump = r.now()
	}
}

// Dump is a dump that has yet to be written.
type Dump struct {
	recorder *Recorder
	at       int64
	peers    []bgp.Peer
}

// BeginDump marks the moment of a dump. Call it while the table holds exactly what has been
// recorded (between two messages), take a snapshot at the same time, and then call Write.
func (r *Recorder) BeginDump() *Dump {
	r.mu.Lock()
	defer r.mu.Unlock()
	d := &Dump{recorder: r, at: r.beginDump()}
	r.dumping = true
	for addr, asn := range r.peers {
		d.peers = append(d.peers, bgp.Peer{Addr: addr, ASN: asn})
	}
	slices.SortFunc(d.peers, func(a, b bgp.Peer) int { return a.Addr.Compare(b.Addr) })
	return d
}

// beginDump starts a new updates file, so that each file follows one dump and can be removed with it.
func (r *Recorder) beginDump() (at int64) {
	at = r.rotate()
	r.nextDump = at + r.archive.opts.DumpInterval.Microseconds()
	return at
}

// Write writes the table, on any goroutine, while recording goes on. The elements need Peer, Prefix,
// NextHop, Attrs, path ID and Multicast; Time is when the route was learned. Any order will do, but
// routes of one prefix that come together share a record. The element may be reused. If routes is
// no snapshot and shows later changes too, tables are still right from the end of Write on.
func (d *Dump) Write(ctx context.Context, routes iter.Seq[*bgp.Element]) error {
	r := d.recorder
	err := r.writeDump(d.at, func(file *os.File) error {
		if err := d.encode(ctx, file, routes); err != nil {
			return err
		}
		if err := file.Sync(); err != nil { // Retention will remove what this dump replaces.
			return err
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.closed {
			return ErrClosed
		}
		return ctx.Err() // The routes may have ended early because of it.
	})

	r.mu.Lock()
	defer r.mu.Unlock()
	r.dumping = false
	if ctx.Err() != nil || r.closed {
		r.nextDump = d.at
		return err
	}
	r.endDump(err)
	return err
}

func (d *Dump) encode(ctx context.Context, w io.Writer, routes iter.Seq[*bgp.Element]) error {
	const routesPerCheck = 4096
	dump, err := mrt.NewDumpWriter(w, time.UnixMicro(d.at), d.peers)
	if err != nil {
		return err
	}
	count := 0
	for e := range routes {
		// A peer that came after the moment of the dump has all of its routes in the updates.
		if err := dump.Add(e); err != nil && !errors.Is(err, mrt.ErrUnlistedPeer) {
			return err
		}
		count++
		if count%routesPerCheck == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return dump.Flush()
}

func (r *Recorder) endDump(err error) {
	if err == nil {
		r.archive.dumped.Store(true)
		if r.file != nil {
			r.problem.Store(nil)
		}
		return
	}
	r.nextDump = r.now() + dumpRetryDelay.Microseconds()
	r.problem.Store(&err)
	r.archive.failures.Add(1)
	r.archive.opts.Log.Error("cannot write the dump of a router's table", "collector", r.collector, "error", err)
}

// dumpEmptyTable makes the periodic dump of a table that nobody has claimed.
func (r *Recorder) dumpEmptyTable() { r.endDump(r.writeEmptyDump(r.beginDump())) }

func (r *Recorder) writeEmptyDump(at int64) error {
	empty := Dump{at: at}
	noRoutes := func(func(*bgp.Element) bool) {}
	return r.writeDump(at, func(file *os.File) error { return empty.encode(context.Background(), file, noRoutes) })
}

// writeDump gives a dump its name only when it is whole.
func (r *Recorder) writeDump(at int64, write func(*os.File) error) error {
	path := filepath.Join(r.dir, fileName(dumpPrefix, at))
	draft := hiddenBeside(path, draftSuffix)
	file, err := os.Create(draft)
	if err != nil {
		return err
	}
	err = write(file)
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft) // or else the next Open does
	}
	return err
}
