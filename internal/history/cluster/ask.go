package cluster

import (
	"bytes"
	"cmp"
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

// A search gives up once it has found no worker so many times in a row, a
// Patience apart. That outlasts the restart of a worker or of NATS.
const rollCalls = 3

// DefaultConcurrency keeps a dozen workers busy. Each file that is under way may hold a spool.
func (*Cluster) DefaultConcurrency() int { return 64 }

// Prepare implements history.Backend.
func (c *Cluster) Prepare(ctx context.Context, q history.Request) (history.ReadFunc[history.Matches], error) {
	l, err := c.connect()
	if err != nil {
		return nil, err
	}
	if _, err := c.stream(ctx, l); err != nil {
		return nil, err
	}
	if err := c.Ready(ctx); err != nil {
		return nil, err
	}
	encoded, err := encodeQuestion(q)
	if err != nil {
		return nil, err
	}
	// The VRPs make it too large for a task, or for any one message.
	answers, err := l.conn.Subscribe(nats.NewInbox(), func(m *nats.Msg) {
		if from, err := strconv.Atoi(string(m.Data)); err == nil && 0 <= from && from <= len(encoded) {
			_ = m.Respond(encoded[from:min(from+l.chunkSize(), len(encoded))]) // if it is lost, the task comes again
		}
	})
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = answers.Unsubscribe() })
	a := &asker{Cluster: c, link: l, question: q, subject: answers.Subject, replays: make(chan struct{}, history.Local{}.DefaultConcurrency())}
	return a.read, nil
}

// asker is one search's side of the cluster.
type asker struct {
	*Cluster
	link     *link
	question history.Request
	subject  string        // where the question is to be had
	replays  chan struct{} // each may fill a sorter, so they are as few as local reads
}

func (a *asker) read(ctx context.Context, job history.Job, emit func(history.Matches) error) (history.FileResult, error) {
	f := &awaited{asker: a, job: job, attempts: map[string]*spool{}}
	defer func() {
		for _, s := range f.attempts {
			s.close()
		}
	}()
	if err := f.await(ctx); err != nil {
		return history.FileResult{}, cmp.Or(ctx.Err(), err)
	}
	select {
	case a.replays <- struct{}{}:
		defer func() { <-a.replays }()
	case <-ctx.Done():
		return history.FileResult{}, ctx.Err()
	}
	return f.outcome.read(), f.matches.replay(ctx, a.question, job.File.Collector, emit)
}

// awaited is a file that workers have been asked to read.
type awaited struct {
	*asker
	job      history.Job
	task     []byte
	sequence uint64 // of the task in the queue; 0 if it may not be there
	attempts map[string]*spool

	// Of the first attempt to finish.
	matches *spool
	outcome outcome
}

// await queues the file and takes reports until an attempt has finished.
func (f *awaited) await(ctx context.Context) error {
	reports := make(chan *nats.Msg, 64) // an attempt waits for the answer to each
	sub, err := f.link.conn.ChanSubscribe(nats.NewInbox(), reports)
	if err != nil {
		return err
	}
	defer func() { _ = sub.Unsubscribe() }()
	if f.task, err = json.Marshal(task{version.Number, f.job.File, f.subject, sub.Subject}, lenient); err != nil {
		return err
	}

	_ = f.enqueue(ctx) // if it fails, silence follows and it is tried again
	silence := time.NewTicker(f.opts.Patience)
	defer silence.Stop()
	for misses := 0; f.matches == nil; {
		select {
		case report := <-reports:
			if err := f.take(report); err != nil {
				return err
			}
			_ = report.Respond(nil) // if it is lost, the task comes again
			misses = 0
			silence.Reset(f.opts.Patience)
		case <-silence.C:
			if err := f.check(ctx); err == nil {
				misses = 0
			} else if misses++; misses == rollCalls {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (f *awaited) enqueue(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, f.opts.Patience)
	defer cancel()
	ack, err := f.link.js.Publish(ctx, taskSubject, f.task)
	if err != nil {
		return fmt.Errorf("put a file on the work queue at %s: %w", f.Cluster, err)
	}
	f.sequence = ack.Sequence
	return nil
}

// check makes sure that a file which nobody reports on will be read. NATS may
// have restarted, or a worker may have taken a break in our connection for the
// end of the search.
func (f *awaited) check(ctx context.Context) error {
	if err := f.Ready(ctx); err != nil {
		return err
	}
	stream, err := f.stream(ctx, f.link)
	if err != nil {
		return err
	}
	if f.sequence == 0 {
		return f.enqueue(ctx)
	}
	switch queued, err := stream.GetMsg(ctx, f.sequence); {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return f.enqueue(ctx)
	case err != nil:
		return err
	case !bytes.Equal(queued.Data, f.task): // a new stream has given its number to another
		return f.enqueue(ctx)
	}
	return nil
}

func (f *awaited) take(report *nats.Msg) error {
	attempt := report.Header.Get(attemptHeader)
	matches := f.attempts[attempt]
	if matches == nil {
		matches = &spool{dir: f.opts.TempDir}
		f.attempts[attempt] = matches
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
		if err := json.Unmarshal(report.Data, &f.outcome, lenient); err != nil {
			return fmt.Errorf("read a worker's report: %w", err)
		}
		if f.outcome.Bytes != matches.size {
			return fmt.Errorf("a worker sent %d bytes of matches, and %d arrived", f.outcome.Bytes, matches.size)
		}
		f.matches = matches
	}
	return nil
}
