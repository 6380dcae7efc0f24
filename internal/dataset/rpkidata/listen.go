package rpkidata

import (
	"context"
	"errors"
	"time"

	"monocle/internal/panics"
	"monocle/internal/rpki/rtr"
)

// maxReconnectWait is far below the usual retry interval, which is meant for thousands of routers.
const maxReconnectWait = 30 * time.Second

// A report is an answer of a validator, or the reason that its session ended.
type report struct {
	validator *validator
	answer    *rtr.Answer
	err       error
	refusal   chan error // takes nil, or why the answer was refused
}

// listen keeps a session with a validator until ctx ends. It only reads the validator's source:
// the rest belongs to the goroutine that takes the reports.
func (f *following) listen(ctx context.Context, v *validator) {
	wait := f.Interval
	for {
		began := time.Now()
		retry, err := f.runSession(ctx, v)
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > maxReconnectWait {
			wait = f.Interval
		}
		// A new session ID is routine, and is a failure only if it keeps happening.
		if !errors.Is(err, rtr.ErrNewSession) || wait > f.Interval {
			_ = f.send(ctx, report{validator: v, err: err})
		}
		if !sleep(ctx, min(wait, retry)) {
			return
		}
		wait = min(2*wait, maxReconnectWait)
	}
}

// runSession returns why the session ended, and the longest wait before the next. Each session starts
// with everything, since a validator that has restarted may use its old serials for other data.
func (f *following) runSession(ctx context.Context, v *validator) (retry time.Duration, err error) {
	defer panics.AsError(&err)
	retry = maxReconnectWait
	session, answer, err := f.RTR.open(ctx, f.catalog.Fetcher, v.source)
	if err != nil {
		return retry, err
	}
	defer session.Close()
	for err == nil {
		state := answer.State
		retry = state.Retry
		if err := f.send(ctx, report{validator: v, answer: answer}); err != nil {
			return retry, err
		}
		// The pause keeps a stream of notifications from becoming a stream of queries.
		sleep(ctx, f.Interval/4)
		// A quiet validator is asked often enough that the data is never stale while it answers.
		answer, err = session.Next(min(state.Refresh, state.Expire/3, f.dataset.TTL/3))
	}
	return retry, err
}

func (f *following) send(ctx context.Context, r report) error {
	r.refusal = make(chan error, 1)
	select {
	case f.reports <- r:
		return <-r.refusal
	case <-ctx.Done():
		return ctx.Err()
	}
}

// sleep returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
