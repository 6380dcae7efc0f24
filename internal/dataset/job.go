package dataset

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/panics"
)

// All is the name in a Request for every dataset.
const All = "all"

const progressInterval = 250 * time.Millisecond

// Request asks for a refresh.
type Request struct {
	Name   string
	Force  bool          // do not ask the source whether it has changed
	From   []string      // in place of the configured locations
	Policy *fetch.Policy // restricts the locations in From and Endpoint
	Days   string        // if not empty, the past days to load, and the current rows are left alone

	// For a dataset whose Loader is a Gatherer.
	Endpoint string // a service to ask first, with the other sources as its fallback
	Loader   Loader // in place of a new one; such a refresh is shared with no one

	// For an Updated dataset.
	Part      string // the one to refresh; empty for all
	Reload    bool   // replace it whole
	Serial    int64  // of the changes that its files include
	Scheduled bool   // it is a schedule's poll, which may leave a fresh part alone
}

// satisfiedBy reports whether r can join a refresh that is running.
func (r Request) satisfiedBy(running Request) bool {
	sameTarget := r.Name == running.Name && r.Part == running.Part && r.Days == running.Days
	if !sameTarget || r.Reload != running.Reload || r.Serial != running.Serial {
		return false
	}
	if r.Endpoint != running.Endpoint || r.Loader != nil || running.Loader != nil {
		return false
	}
	// A poll or an unforced refresh may do less than r asks for.
	if (running.Scheduled && !r.Scheduled) || (r.Force && !running.Force) {
		return false
	}
	acceptsAnySource := len(r.From) == 0 && !r.Force && r.Days == ""
	return acceptsAnySource || slices.Equal(r.From, running.From)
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
	Remarks
	Changed bool
	Notes   []string
	IsPast  bool // it is about past days, whose rows Count sums
}

// A job is one running refresh, for however many requests have joined it.
type job struct {
	Request
	id      string
	began   time.Time
	cancel  context.CancelFunc
	waiters int // tickets that have not left; guarded by Catalog.jobsMu

	mu           sync.Mutex
	progress     func() Progress
	stageChanged chan struct{} // closed and replaced at each stage

	done     chan struct{}
	outcomes []Outcome
	err      error
}

// Ticket is one request's handle on a refresh. Its holder must call Wait.
type Ticket struct {
	catalog *Catalog
	job     *job
}

// Refresh starts a refresh, or joins a running one that satisfies the request.
func (c *Catalog) Refresh(r Request) Ticket {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	for _, j := range c.jobs {
		if r.satisfiedBy(j.Request) {
			j.waiters++
			return Ticket{catalog: c, job: j}
		}
	}

	ctx, cancel := context.WithCancel(c.ctx)
	j := &job{
		Request:      r,
		id:           "op-refresh-" + r.Name + "-" + strings.ToLower(rand.Text()[:12]),
		began:        time.Now(),
		cancel:       cancel,
		waiters:      1,
		stageChanged: make(chan struct{}),
		done:         make(chan struct{}),
	}
	c.jobs = append(c.jobs, j)
	c.background.Go(func() {
		defer close(j.done)
		defer c.removeJob(j)
		defer panics.AsError(&j.err)
		j.outcomes, j.err = c.run(ctx, j)
	})
	return Ticket{catalog: c, job: j}
}

// ID names the refresh. It is the same for all who have joined.
func (t Ticket) ID() string { return t.job.id }

// Wait reports progress until the refresh or ctx ends. A slow report delays no
// one else. The last request to leave cancels the refresh.
func (t Ticket) Wait(ctx context.Context, report func(Progress)) ([]Outcome, error) {
	j := t.job
	defer t.leave()
	ticks := time.Tick(progressInterval)
	for {
		j.mu.Lock()
		progress := j.progress
		stageChanged := j.stageChanged
		j.mu.Unlock()
		if progress != nil {
			p := progress()
			p.Began = j.began
			report(p)
		}
		select {
		case <-ticks:
		case <-stageChanged:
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
	j.waiters--
	last := j.waiters == 0
	if last {
		// The job is removed under the same lock, so that no one joins a refresh that is ending.
		c.jobs = slices.DeleteFunc(c.jobs, func(other *job) bool { return other == j })
	}
	c.jobsMu.Unlock()
	if last {
		j.cancel()
		<-j.done
	}
}

func (c *Catalog) removeJob(j *job) {
	c.jobsMu.Lock()
	defer c.jobsMu.Unlock()
	c.jobs = slices.DeleteFunc(c.jobs, func(other *job) bool { return other == j })
}

// setProgressFunc starts a stage. The progress function may be called from any goroutine.
func (j *job) setProgressFunc(progress func() Progress) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.progress = progress
	close(j.stageChanged)
	j.stageChanged = make(chan struct{})
}

// setProgress starts a stage whose progress does not change.
func (j *job) setProgress(p Progress) {
	j.setProgressFunc(func() Progress { return p })
}
