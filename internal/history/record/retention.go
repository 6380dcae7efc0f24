package record

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const retentionInterval = time.Minute

// generation is a dump and the updates until the next. It is removed as a whole, so that no
// updates are left without the table that they change.
type generation struct {
	files        []File
	end          time.Time
	dumpBytes    int64
	updatesBytes int64
	recorder     *Recorder // set if the generation is still being recorded
}

func (g *generation) bytes() int64 { return g.dumpBytes + g.updatesBytes }

// retention removes the oldest generations. One goroutine uses it.
type retention struct {
	*Archive
	lastRun time.Time
	warned  bool // of the present excess
}

func (r *retention) runIfDue() {
	interval := retentionInterval
	if r.opts.MaxAge > 0 {
		interval = min(interval, r.opts.MaxAge/4)
	}
	hasGrown := r.opts.MaxBytes > 0 && r.added.Load() > r.opts.MaxBytes/16
	if hasGrown || r.dumped.Load() || r.now().Sub(r.lastRun).Abs() >= interval {
		r.run()
	}
}

func (r *retention) run() {
	r.lastRun = r.now()
	r.dumped.Store(false)
	r.added.Store(0)
	generations, err := r.generations()
	var total int64
	for _, g := range generations {
		total += g.bytes()
	}
	isTooLarge := func() bool { return r.opts.MaxBytes > 0 && total > r.opts.MaxBytes }

	slices.SortStableFunc(generations, func(a, b *generation) int { return a.end.Compare(b.end) })
	for _, g := range generations {
		isTooOld := r.opts.MaxAge > 0 && r.lastRun.Sub(g.end) > r.opts.MaxAge
		if g.recorder != nil || (!isTooOld && !isTooLarge()) {
			continue
		}
		removeErr := g.remove()
		if removeErr == nil {
			total -= g.bytes()
		}
		err = cmp.Or(err, removeErr)
	}
	r.bytes.Store(total)
	if err != nil {
		r.opts.Log.Warn("cannot remove old recordings", "error", err)
	}
	if isTooLarge() {
		r.shrink(generations, total)
	} else {
		r.warned = false
	}
}

// shrink asks for new dumps, after which the generations that are being recorded can go too. A
// dump is worth writing only once the updates are a good part of the last one's size.
func (r *retention) shrink(generations []*generation, total int64) {
	var dumpBytes int64
	for _, g := range generations {
		if g.recorder == nil {
			continue
		}
		dumpBytes += g.dumpBytes
		if g.updatesBytes > g.dumpBytes/4 {
			g.recorder.requestDump()
		}
	}
	if dumpBytes > r.opts.MaxBytes && !r.warned {
		r.warned = true
		r.opts.Log.Warn("the recordings exceed their limit, which is too small for one dump of each table",
			"bytes", total, "limit", r.opts.MaxBytes)
	}
}

func (r *retention) generations() ([]*generation, error) {
	collectors, firstErr := Collectors(r.opts.Dir)
	var all []*generation
	for _, collector := range collectors {
		files, err := filesIn(filepath.Join(r.opts.Dir, collector))
		firstErr = cmp.Or(firstErr, err)
		if err != nil || len(files) == 0 {
			continue
		}
		generations := splitGenerations(files)
		// This is asked after the listing, so that a recording which has just begun is not missed.
		r.mu.Lock()
		generations[len(generations)-1].recorder = r.recorders[collector]
		r.mu.Unlock()
		all = append(all, generations...)
	}
	return all, firstErr
}

func splitGenerations(files []File) []*generation {
	var generations []*generation
	for i, file := range files {
		if file.IsDump || i == 0 {
			generations = append(generations, &generation{})
		}
		g := generations[len(generations)-1]
		g.files = append(g.files, file)
		if file.IsDump {
			g.dumpBytes = sizeOf(file.Path)
		} else {
			g.updatesBytes += sizeOf(file.Path)
		}
	}
	for _, g := range generations {
		last := g.files[len(g.files)-1]
		if !last.IsDump {
			_ = last.describe() // It ends no sooner than it starts.
		}
		g.end = last.End
	}
	return generations
}

// remove takes the newest file first and the dump last. Whatever an interruption leaves is a
// dump and its first updates, followed by a gap.
func (g *generation) remove() error {
	for _, file := range slices.Backward(g.files) {
		for _, path := range []string{file.Path, hiddenBeside(file.Path, noteSuffix)} {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}
