package autoindex

import (
	"errors"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
)

const (
	// After this many failures in a row the archive seems to be down, and a round reads no more.
	failuresToGiveUp = 5
	longestWait      = 6 * time.Hour
	// A file that was too recent to keep is old enough after this long.
	waitToSettle = time.Hour
)

var errGivenUp = errors.New("not tried, since the files before it failed")

// retries keeps a broken file or a dead archive from being read again in every round.
// A round reads one file at a time, so it needs no lock.
type retries struct {
	firstWait time.Duration
	failures  map[string]failure // by location
	inARow    int
}

type failure struct {
	size   int64 // as listed; a file that has changed is tried again at once
	reason error
	wait   time.Duration
	until  time.Time
}

// startRound forgets the files that have changed or left the window.
func (r *retries) startRound(files []archive.File) {
	kept := map[string]failure{}
	for _, file := range files {
		if f, ok := r.failures[file.Location]; ok && f.size == file.Size {
			kept[file.Location] = f
		}
	}
	r.failures = kept
	r.inARow = 0
}

func (r *retries) refuse(file archive.File) error {
	if f, ok := r.failures[file.Location]; ok && time.Now().Before(f.until) {
		return f.reason
	}
	if r.inARow >= failuresToGiveUp {
		return errGivenUp
	}
	return nil
}

func (r *retries) note(file archive.File, result history.FileResult) {
	switch {
	case result.Cached: // It says nothing of the archive.
	case errors.Is(result.Err, history.ErrTooRecent):
		r.failures[file.Location] = failure{size: file.Size, reason: result.Err, until: time.Now().Add(waitToSettle)}
		r.inARow = 0
	case result.Holding.Bytes > 0:
		delete(r.failures, file.Location)
		r.inARow = 0
	default:
		r.inARow++
		wait := min(max(r.firstWait, 2*r.failures[file.Location].wait), longestWait)
		r.failures[file.Location] = failure{
			size:   file.Size,
			reason: result.Loss(),
			wait:   wait,
			until:  time.Now().Add(wait),
		}
	}
}
