package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/history"
	"monocle/internal/version"
)

// A search gives up after this many checks in a row have failed. They are
// Options.Patience apart, which outlasts the restart of a worker or of NATS.
const maxFailedChecks = 3

// remoteFile is a file that the workers have been asked to read.
type remoteFile struct {
	*remoteSearch
	job      history.Job
	task     []byte
	sequence uint64            // of the task in the queue; 0 if it may not be there
	attempts map[string]*spool // by the ID of the attempt

	// These are from the first attempt to finish.
	matches *spool
	outcome outcome
}

func (f *remoteFile) close() {
	for _, matches := range f.attempts {
		matches.close()
	}
}

// await queues the file, and takes reports until an attempt has finished.
func (f *remoteFile) await(ctx context.Context) error {
	reports := make(chan *nats.Msg, 64) // Each attempt has at most two unanswered.
	subscription, err := f.conn.nats.ChanSubscribe(nats.NewInbox(), reports)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }()
	f.task, err = json.Marshal(task{
		Version: version.Number,
		File:    f.job.File,
		Request: f.requestSubject,
		Reports: subscription.Subject,
	}, allowInvalidUTF8)
	if err != nil {
		return err
	}

	_ = f.enqueue(ctx) // If this fails, no report comes, and ensureQueued tries again.
	silence := time.NewTicker(f.opts.Patience)
	defer silence.Stop()
	failedChecks := 0
	for f.matches == nil {
		select {
		case report := <-reports:
			if err := f.handleReport(report); err != nil {
				return err
			}
			_ = report.Respond(nil) // If the answer is lost, the task is delivered again.
			failedChecks = 0
			silence.Reset(f.opts.Patience)
		case <-silence.C:
			err := f.ensureQueued(ctx)
			if err == nil {
				failedChecks = 0
				continue
			}
			failedChecks++
			if failedChecks == maxFailedChecks {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (f *remoteFile) enqueue(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, f.opts.Patience)
	defer cancel()
	ack, err := f.conn.js.Publish(ctx, taskSubject, f.task)
	if err != nil {
		return fmt.Errorf("put a file on the work queue at %s: %w", f.Cluster, err)
	}
	f.sequence = ack.Sequence
	return nil
}

// ensureQueued makes sure that a file which nobody reports on will be read. NATS
// may have restarted, or a worker may have taken a break in our connection for
// the end of the search.
func (f *remoteFile) ensureQueued(ctx context.Context) error {
	if err := f.Ready(ctx); err != nil {
		return err
	}
	stream, err := f.stream(ctx, f.conn)
	if err != nil {
		return err
	}
	if f.sequence == 0 {
		return f.enqueue(ctx)
	}
	queued, err := stream.GetMsg(ctx, f.sequence)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return f.enqueue(ctx)
	case err != nil:
		return err
	case !bytes.Equal(queued.Data, f.task): // A new stream has given its number to another task.
		return f.enqueue(ctx)
	}
	return nil
}

func (f *remoteFile) handleReport(report *nats.Msg) error {
	attemptID := report.Header.Get(attemptHeader)
	matches := f.attempts[attemptID]
	if matches == nil {
		matches = &spool{dir: f.opts.TempDir}
		f.attempts[attemptID] = matches
	}
	switch report.Header.Get(kindHeader) {
	case progressKind:
		if fraction, err := strconv.ParseFloat(string(report.Data), 64); err == nil {
			f.job.Progress(fraction)
		}
	case matchesKind:
		if err := matches.add(report.Data); err != nil {
			return fmt.Errorf("keep a worker's matches: %w", err)
		}
	case outcomeKind:
		if err := json.Unmarshal(report.Data, &f.outcome, allowInvalidUTF8); err != nil {
			return fmt.Errorf("read a worker's report: %w", err)
		}
		if f.outcome.TooManyOpenFiles {
			return fmt.Errorf("a worker has %w", history.ErrTooManyOpenFiles)
		}
		if f.outcome.Bytes != matches.size {
			return fmt.Errorf("a worker sent %d bytes of matches, and %d arrived", f.outcome.Bytes, matches.size)
		}
		f.matches = matches
	}
	return nil
}
