// Package autoindex keeps the last days of some collectors' files in the cache, so that
// the first search of them is as fast as a repeat.
package autoindex

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"monocle/internal/budget"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/panics"
	"monocle/internal/store/leader"
)

// While the cache is too small, a round may evict and read the same files as the one
// before, so rounds are at least this far apart.
const intervalWhenFull = time.Hour

// Options say what to keep indexed.
type Options struct {
	Days     int
	Files    archive.Query // its window is ignored
	Interval time.Duration // from the end of one round to the start of the next

	Source  *history.Source
	DataDir string
	Log     *slog.Logger
}

// Job indexes new files in rounds. Of the servers on one data directory, only the one
// with the lock does so, and the others report its Status.
type Job struct {
	options Options
	source  history.Source
	lock    *leader.Lock
	retries retries

	mu      sync.Mutex
	leading bool
	status  Status
}

// New returns a Job that is not running. With no Days, it can only report another process's Status.
func New(options Options) *Job {
	job := &Job{options: options, source: *options.Source, lock: leader.New(options.DataDir, "index")}
	job.source.Concurrency = 1
	job.source.OnFile = nil // Each round looks at every file, which would swamp the counts of searches.
	job.retries.firstWait = options.Interval
	return job
}

// Run does the job, or stands by to, until ctx ends. Its memory comes from the budget.
func (j *Job) Run(ctx context.Context, shared *budget.Budget) {
	defer j.lock.Release()
	ticks := time.NewTicker(heartbeatInterval)
	defer ticks.Stop()
	var stopRounds func() // nil while standing by
	lockFailing := false
	for ctx.Err() == nil {
		leads, err := j.lock.Lead()
		if err != nil && !lockFailing {
			j.options.Log.Warn("cannot take the lock that lets only one server index", "indexing", leads, "error", err)
		}
		lockFailing = err != nil

		switch {
		case leads && stopRounds == nil:
			stopRounds = j.startRounds(ctx, shared)
		case !leads && stopRounds != nil:
			stopRounds()
			stopRounds = nil
		}
		if leads {
			j.shareStatus()
		}
		select {
		case <-ticks.C:
		case <-ctx.Done():
		}
	}
	if stopRounds != nil {
		stopRounds()
		j.update(func(s *Status) { s.State = Stopped })
		j.shareStatus()
	}
}

// startRounds takes the lead, and returns the function that gives it up.
func (j *Job) startRounds(ctx context.Context, shared *budget.Budget) (stop func()) {
	j.update(func(s *Status) {
		j.leading = true
		*s = j.configuredStatus(Indexing)
	})
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			wait := j.runRound(ctx, shared)
			select {
			case <-time.After(wait):
			case <-ctx.Done():
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
		j.update(func(*Status) { j.leading = false })
	}
}

// runRound indexes what is new, puts the outcome in the Status, and returns how long to wait.
func (j *Job) runRound(ctx context.Context, shared *budget.Budget) time.Duration {
	lease := shared.Lease(j, nil) // It has no client to stall it.
	defer lease.Close()
	j.update(func(s *Status) { s.State = Indexing })
	var outcome round
	err := panics.Catch(func() (err error) {
		outcome, err = j.index(budget.WithLease(ctx, lease))
		return err
	})
	if ctx.Err() != nil {
		return 0
	}

	wait := j.options.Interval
	if outcome.Shortage != "" {
		wait = max(wait, intervalWhenFull)
	}
	problem := outcome.problem()
	if _, isPanic := errors.AsType[*panics.Error](err); isPanic {
		j.options.Log.Error("indexing failed", "error", err)
		problem = "an internal error; the server's log has the cause"
	} else if err != nil {
		problem = err.Error()
	}
	if problem != "" && problem != j.Status().Error {
		j.options.Log.Warn("cannot keep every file indexed", "reason", problem)
	}
	if outcome.NewFiles > 0 {
		j.options.Log.Info("indexed new files", "files", outcome.NewFiles)
	}

	now := time.Now()
	j.update(func(s *Status) {
		s.State = Failing
		s.Error = problem
		s.LastRun = now
		s.NextRun = now.Add(wait)
		if err == nil { // Otherwise the last counts are the best that is known.
			s.TotalFiles = outcome.totalFiles
			s.IndexedFiles = outcome.Files
			s.Bytes = outcome.Bytes
		}
		if problem == "" {
			s.State = Idle
			s.LastSuccess = now
		}
	})
	return wait
}

// round is what one look at the archive has done.
type round struct {
	history.Indexed
	totalFiles int64
	// listingProblem says why files may be missing from the list, and is empty if none are.
	listingProblem string
}

func (j *Job) index(ctx context.Context) (round, error) {
	query := j.options.Files
	query.End = time.Now()
	query.Start = query.End.Add(-time.Duration(j.options.Days) * 24 * time.Hour)
	reader := j.source.NewReader(nil)
	files, err := reader.Find(ctx, query)
	if err != nil {
		return round{}, err
	}
	outcome := round{totalFiles: int64(len(files)), listingProblem: listingProblem(query, files, reader.Report())}

	reader.Expect(files)
	j.retries.startRound(files)
	outcome.Indexed, err = reader.Index(ctx, files, history.IndexOptions{
		Gentle: true,
		Refuse: j.retries.refuse,
		OnFill: func(file archive.File, result history.FileResult) {
			j.retries.note(file, result)
			j.showProgress(reader.Progress())
		},
	})
	return outcome, err
}

// showProgress gives the first round, which may take hours, counts before it ends.
func (j *Job) showProgress(progress history.Progress) {
	j.update(func(s *Status) {
		s.TotalFiles = progress.TotalFiles
		s.FilesDone = progress.FilesDone
	})
}

// listingProblem names what could not be listed, or else a collector that has no file at
// all. Shorter gaps are not the job's to mend, and every search reports them.
func listingProblem(query archive.Query, files []archive.File, report history.Report) string {
	if len(report.Failures) > 0 {
		return report.Failures[0].File + ": " + report.Failures[0].Reason
	}
	hasFile := map[string]bool{}
	for _, file := range files {
		hasFile[file.Collector] = true
	}
	for _, collector := range query.Collectors {
		if !hasFile[collector] {
			return fmt.Sprintf("the archive has no file of %s in the window", collector)
		}
	}
	if len(files) == 0 {
		return "the archive has no file in the window"
	}
	return ""
}

// problem says why the window is not all indexed. A file that is too recent is only waiting its turn.
func (r round) problem() string {
	if r.Shortage != "" {
		return r.Shortage
	}
	var failed []history.MissingEntry
	for _, missing := range r.Missing {
		if !errors.Is(missing.Reason, history.ErrTooRecent) {
			failed = append(failed, missing)
		}
	}
	if len(failed) == 0 {
		return r.listingProblem
	}
	return fmt.Sprintf("%d of %d files are not indexed; the newest is %s: %v",
		len(failed), r.totalFiles, fetch.Redact(failed[0].File.Location), failed[0].Reason)
}
