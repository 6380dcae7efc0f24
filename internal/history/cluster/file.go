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

// A file waits behind others for the worker that has cached it for at most this many checks.
const maxChecksAtHolder = 3

// While the queue is full, a task is offered again after waits that double between these.
const (
	minRoomWait = 10 * time.Millisecond
	maxRoomWait = 500 * time.Millisecond
)

// remoteFile is a file that the workers have been asked to read.
type remoteFile struct {
	*remoteSearch
	job      history.Job
	task     []byte
	sequence uint64               // of the task in the queue; 0 if it may not be there
	attempts map[string]*received // by the ID of the attempt

	holder         string // the ID of the worker that the task is for; empty if it is for any
	checksAtHolder int

	roomWait   time.Duration    // the latest wait for room in the queue
	offerAgain <-chan time.Time // fires when that wait is over

	// These are from the first attempt to finish.
	matches *spool
	outcome outcome
}

// received is what one attempt has sent so far.
type received struct {
	matches spool
	outcome []byte
}

func (f *remoteFile) close() {
	for _, attempt := range f.attempts {
		attempt.matches.close()
	}
}

// await queues the file, and takes reports until an attempt has finished.
func (f *remoteFile) await(ctx context.Context) error {
	if err := f.requests.acquire(); err != nil {
		return err
	}
	defer f.requests.release()
	reports := make(chan *nats.Msg, 64) // Each attempt has at most two unanswered.
	subscription, err := f.conn.nats.ChanSubscribe(nats.NewInbox(), reports)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }()
	f.task, err = json.Marshal(task{
		Version: version.Number,
		File:    f.job.File,
		Request: f.requests.subject,
		Reports: subscription.Subject,
	}, allowInvalidUTF8)
	if err != nil {
		return err
	}

	f.holder = f.holders.find(ctx, f.job.File)
	// If any of this fails, no report comes, and ensureQueued tries again.
	if err := f.enqueue(ctx); isQueueFull(err) {
		_ = f.replaceUnusableStream(ctx, f.conn)
	}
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
		case <-f.offerAgain:
			_ = f.enqueue(ctx)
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

// enqueue offers the task to the queue. If there is no room, it sets the time for the next offer.
func (f *remoteFile) enqueue(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, f.opts.Patience)
	defer cancel()
	subject := taskSubject
	if f.holder != "" {
		subject = ownSubjectPrefix + f.holder
	}
	ack, err := f.conn.js.Publish(ctx, subject, f.task)
	f.offerAgain = nil
	if isQueueFull(err) {
		f.roomWait = min(max(2*f.roomWait, minRoomWait), maxRoomWait)
		f.offerAgain = time.After(f.roomWait)
		return fmt.Errorf("the work queue at %s has no room for a file; raise the limits of the stream %s "+
			"or of its account: %w", f.Cluster, streamName, err)
	}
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
	queued, err := f.isQueued(ctx, stream)
	if err != nil {
		return err
	}
	if f.holder != "" && (!queued || !f.waitsForHolder(ctx)) {
		if queued {
			_ = stream.DeleteMsg(ctx, f.sequence) // If it stays, the file may be read twice, which does no harm.
		}
		f.holder = ""
		f.sequence = 0
		queued = false
	}
	if queued {
		return nil
	}
	err = f.enqueue(ctx)
	if isQueueFull(err) && stream.CachedInfo().State.Msgs > 0 {
		return nil // The workers will make room, however long their files take.
	}
	// The first refusal may have come while the queue still held a task, and so could not be replaced.
	if isQueueFull(err) && f.replaceUnusableStream(ctx, f.conn) == nil {
		return f.enqueue(ctx)
	}
	return err
}

// waitsForHolder reports whether a file that nobody reports on should stay with the
// worker that has cached it. It should, for a while, if that worker is busy with others.
func (f *remoteFile) waitsForHolder(ctx context.Context) bool {
	f.checksAtHolder++
	wasBegun := len(f.attempts) > 0
	if wasBegun {
		return false
	}
	if f.checksAtHolder == maxChecksAtHolder || !f.holders.isAdvancing(f.holder) {
		f.holders.passOver(f.holder)
		return false
	}
	return f.holders.ask(ctx, f.holder, f.job.File) == held
}

func (f *remoteFile) isQueued(ctx context.Context, stream jetstream.Stream) (bool, error) {
	if f.sequence == 0 {
		return false, nil
	}
	queued, err := stream.GetMsg(ctx, f.sequence)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	// A new stream may have given its number to another task.
	return bytes.Equal(queued.Data, f.task), nil
}

func (f *remoteFile) handleReport(report *nats.Msg) error {
	attemptID := report.Header.Get(attemptHeader)
	attempt := f.attempts[attemptID]
	if attempt == nil {
		attempt = &received{matches: spool{dir: f.opts.TempDir}}
		f.attempts[attemptID] = attempt
		if f.holder != "" {
			f.holders.noteStart(f.holder)
		}
	}
	matches := &attempt.matches
	switch report.Header.Get(kindHeader) {
	case progressKind:
		if fraction, err := strconv.ParseFloat(string(report.Data), 64); err == nil {
			f.job.Progress(fraction)
		}
	case matchesKind:
		if err := matches.add(report.Data); err != nil {
			return fmt.Errorf("keep a worker's matches: %w", err)
		}
	case outcomePartKind:
		attempt.outcome = append(attempt.outcome, report.Data...)
	case outcomeKind:
		attempt.outcome = append(attempt.outcome, report.Data...)
		if err := json.Unmarshal(attempt.outcome, &f.outcome, allowInvalidUTF8); err != nil {
			return fmt.Errorf("read a worker's report: %w", err)
		}
		if f.outcome.TooManyOpenFiles {
			return fmt.Errorf("a worker has %w", history.ErrTooManyOpenFiles)
		}
		if f.outcome.Bytes != matches.size {
			return fmt.Errorf("a worker sent %d bytes of matches, and %d arrived", f.outcome.Bytes, matches.size)
		}
		attempt.outcome = nil
		f.matches = matches
	}
	return nil
}
