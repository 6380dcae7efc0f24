package dataset

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"monocle/internal/fetch"
)

// All is the name in a Request for every dataset.
const All = "all"

const progressEvery = 250 * time.Millisecond

// Request asks for a refresh.
type Request struct {
	Name   string
	Force  bool          // do not ask the source whether it has changed
	From   []string      // in place of the configured locations
	Policy *fetch.Policy // governs From

	// For an Updated dataset.
	Part      string // the one to refresh; empty for all
	Reload    bool   // replace it whole
	Serial    int64  // of the changes that its files include
	Scheduled bool
}

// satisfiedBy reports whether a refresh that is running will do for r.
func (r Request) satisfiedBy(running Request) bool {
	return r.Name == running.Name && r.Part == running.Part && r.Reload == running.Reload && r.Serial == running.Serial &&
		(r.Scheduled || !running.Scheduled) && (running.Force || !r.Force) &&
		(len(r.From) == 0 && !r.Force || slices.Equal(r.From, running.From))
}

// Stage is a step of a refresh.
type Stage int

// The stages, in order.
const (
	Waiting Stage = iota // for another refresh of the same dataset
	Downloading
	Reading
	Saving
)

// Progress is how far a refresh has come.
type Progress struct {
	Name     string
	Stage    Stage
	Location string
	Rows     int64
	Fraction float64 // of the current file; 0 if unknown
	Began    time.Time
}

// Outcome is what a refresh did to one dataset.
type Outcome struct {
	Info
	Changed bool
	Notes   []string
}

// A job is one running refresh, for however many requests have joined it.
type job struct {
	Request
	id      string
	began   time.Time
	cancel  context.CancelFunc
	members int // guarded by Catalog.jobsMu

	mu       sync.Mutex
	progress func() Progress
	moved    chan struct{} // closed and replaced at each stage

	done     chan struct{}
	outcomes []Outcome
	err      error
}

// Ticket is one request's part in a refresh. Its holder must call Wait.
type Ticket struct {
	catalog *Catalog
	job     *job
}

// Refresh starts a refresh, or joins a running one that will do.
func (c *Catalog) Refresh(r Request) Ticket {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	for _, j := range c.jobs {
		if r.satisfiedBy(j.Request) {
			j.members++
			return Ticket{c, j}
		}
	}
	ctx, cancel := context.WithCancel(c.ctx)
	j := &job{
		Request: r, id: "op-refresh-" + r.Name + "-" + strings.ToLower(rand.Text()[:12]),
		began: time.Now(), cancel: cancel, members: 1,
		moved: make(chan struct{}), done: make(chan struct{}),
	}
	c.jobs = append(c.jobs, j)
	c.background.Go(func() {
		defer close(j.done)
		defer c.retire(j)
		defer catchPanic(&j.err)
		j.outcomes, j.err = c.run(ctx, j)
	})
	return Ticket{c, j}
}

// ID names the refresh. It is the same for all who have joined.
func (t Ticket) ID() string { return t.job.id }

// Wait reports progress until the refresh or ctx ends. A slow report delays no
// one else. The last request to leave cancels the refresh.
func (t Ticket) Wait(ctx context.Context, report func(Progress)) ([]Outcome, error) {
	j := t.job
	defer t.leave()
	for ticks := time.Tick(progressEvery); ; {
		j.mu.Lock()
		progress, moved := j.progress, j.moved
		j.mu.Unlock()
		if progress != nil {
			p := progress()
			p.Began = j.began
			report(p)
		}
		select {
		case <-ticks:
		case <-moved:
		case <-j.done:
			return j.outcomes, j.err
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t Ticket) leave() {
	c, j := t.catalog, t.job
	c.jobsMu.Lock()
	j.members--
	last := j.members == 0
	if last { // under the same lock, so that no one joins a refresh that is ending
		c.jobs = slices.DeleteFunc(c.jobs, func(other *job) bool { return other == j })
	}
	c.jobsMu.Unlock()
	if last {
		j.cancel()
		<-j.done
	}
}

func (c *Catalog) retire(j *job) {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	c.jobs = slices.DeleteFunc(c.jobs, func(other *job) bool { return other == j })
}

// moveTo starts a stage, whose progress can be read from any goroutine.
func (j *job) moveTo(progress func() Progress) {
	j.mu.Lock()
	defer j.mu.Unlock()
	close(j.moved)
	j.progress, j.moved = progress, make(chan struct{})
}

func (j *job) reach(p Progress) { j.moveTo(func() Progress { return p }) }

// catchPanic keeps a fault in one dataset's code from ending the process.
func catchPanic(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("panic: %v", p)
	}
}
