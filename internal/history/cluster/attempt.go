package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/version"
)

const (
	// If this many workers have stopped while reading a file, the file may be the cause.
	maxDeliveries = 10
	// A worker reports progress this often, and that is also how it learns of a cancel.
	progressInterval = 250 * time.Millisecond
)

// attempt is one worker's reading of one file.
type attempt struct {
	*worker
	task       task
	id         string
	deliveries uint64 // of the task, this one included
	progress   atomic.Pointer[float64]
}

func (w *worker) newAttempt(msg jetstream.Msg) (*attempt, error) {
	metadata, err := msg.Metadata()
	if err != nil {
		return nil, err
	}
	a := &attempt{worker: w, id: rand.Text(), deliveries: metadata.NumDelivered}
	a.progress.Store(new(0.0))
	err = json.Unmarshal(msg.Data(), &a.task, allowInvalidUTF8)
	return a, err
}

// handle does a task, and acknowledges it or hands it back to the queue.
func (w *worker) handle(ctx context.Context, msg jetstream.Msg) {
	a, err := w.newAttempt(msg)
	if err != nil {
		w.opts.Log.Warn("dropped a message that is not a task", "error", err)
		_ = msg.Term()
		return
	}
	log := w.opts.Log.With("file", fetch.Redact(a.task.File.Location))
	began := time.Now()

	ctx, stop := context.WithCancelCause(ctx)
	var heartbeat sync.WaitGroup
	heartbeat.Go(func() { stop(a.keepAlive(ctx, msg)) })
	result, err := a.run(ctx)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	stop(nil)
	heartbeat.Wait()

	// If an acknowledgement is lost, the task is delivered again, which does no harm.
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		log.Debug("no longer wanted")
		_ = msg.Ack()
	case err != nil:
		log.Info("handed back", "reason", err)
		_ = msg.Nak()
	case result.Failure != "":
		log.Warn("cannot read", "error", result.Failure)
		_ = msg.Ack()
	default:
		log.Debug("read",
			"took", time.Since(began),
			"cached", result.Result.Cached,
			"skipped", result.Result.Skipped,
			"bytes_sent", result.Bytes)
		_ = msg.Ack()
	}
}

// keepAlive tells the queue and the search that the work goes on, until ctx ends
// or the search does.
func (a *attempt) keepAlive(ctx context.Context, msg jetstream.Msg) error {
	ticks := time.Tick(min(progressInterval, a.opts.Patience/4))
	for {
		select {
		case <-ticks:
		case <-ctx.Done():
			return nil
		}
		_ = msg.InProgress()
		if err := a.reportProgress(ctx); err != nil {
			return err
		}
	}
}

func (a *attempt) reportProgress(ctx context.Context) error {
	return a.report(ctx, progressKind, strconv.AppendFloat(nil, *a.progress.Load(), 'g', 4, 64))
}

func (a *attempt) report(ctx context.Context, kind string, data []byte) error {
	header := nats.Header{attemptHeader: {a.id}, kindHeader: {kind}}
	_, err := a.request(ctx, a.conn, &nats.Msg{Subject: a.task.Reports, Header: header, Data: data})
	return err
}

func (a *attempt) run(ctx context.Context) (outcome, error) {
	// The search may have ended while the task waited.
	if err := a.reportProgress(ctx); err != nil {
		return outcome{}, err
	}
	out := &matchWriter{attempt: a, ctx: ctx}
	result, err := a.readFile(ctx, out)
	if err != nil {
		return outcome{}, err
	}
	final := outcomeOf(result, out.sent)
	data, err := json.Marshal(final, allowInvalidUTF8)
	if err != nil {
		return outcome{}, err
	}
	return final, a.reportOutcome(ctx, data)
}

// reportOutcome sends an encoded outcome, whose counts of activity can be of any size.
func (a *attempt) reportOutcome(ctx context.Context, data []byte) error {
	size := a.conn.chunkSize()
	for len(data) > size {
		if err := a.report(ctx, outcomePartKind, data[:size]); err != nil {
			return err
		}
		data = data[size:]
	}
	return a.report(ctx, outcomeKind, data)
}

// refusal says why no worker should try the file, or returns nil.
func (a *attempt) refusal() error {
	switch {
	case a.task.Version != version.Number:
		return fmt.Errorf("a worker runs Monocle %s and the search %s; they must be the same",
			version.Number, a.task.Version)
	case a.deliveries > maxDeliveries:
		return fmt.Errorf("%d workers in a row stopped while reading it", maxDeliveries)
	}
	return nil
}

// readFile writes the file's matches to out. An error means that another worker should try.
func (a *attempt) readFile(ctx context.Context, out *matchWriter) (history.FileResult, error) {
	if refusal := a.refusal(); refusal != nil {
		return history.FileResult{Err: refusal}, nil
	}
	search := a.searches.acquire(a.task.Request)
	defer a.searches.release(search)
	read, err := a.searches.prepare(ctx, search, a.fetchRequest)
	if _, ok := errors.AsType[badRequestError](err); ok {
		return history.FileResult{Err: fmt.Errorf("a worker cannot follow the search: %w", err)}, nil
	}
	if err != nil {
		return history.FileResult{}, err
	}

	compressor := compressors.Get().(*s2.Writer)
	defer compressors.Put(compressor)
	defer compressor.Reset(nil)
	compressor.Reset(out)

	job := history.Job{
		File:       a.task.File,
		SingleCore: a.coresAreBusy(),
		Progress:   func(fraction float64) { a.progress.Store(&fraction) },
	}
	var frame []byte
	result, err := read(ctx, job, func(matches history.Matches) (err error) {
		frame, err = appendFrame(frame[:0], matches)
		if err != nil {
			return err
		}
		_, err = compressor.Write(frame)
		return err
	})
	if err != nil {
		if ctx.Err() != nil || out.err != nil {
			return history.FileResult{}, err
		}
		result.Err = err // The rows could not be made, and no other worker would do better.
	}
	return result, compressor.Flush()
}

func (a *attempt) fetchRequest(ctx context.Context) ([]byte, error) {
	var data []byte
	for {
		offset := strconv.Itoa(len(data))
		reply, err := a.request(ctx, a.conn, &nats.Msg{Subject: a.task.Request, Data: []byte(offset)})
		if err != nil {
			return nil, err
		}
		if len(reply.Data) == 0 {
			return data, nil
		}
		data = append(data, reply.Data...)
	}
}

// matchWriter writes to the search, and waits until it has stored each chunk.
type matchWriter struct {
	attempt *attempt
	ctx     context.Context
	sent    int64
	err     error
}

func (w *matchWriter) Write(data []byte) (int, error) {
	for chunk := range slices.Chunk(data, w.attempt.conn.chunkSize()) {
		w.err = w.attempt.report(w.ctx, matchesKind, chunk)
		if w.err != nil {
			return 0, w.err
		}
	}
	w.sent += int64(len(data))
	return len(data), nil
}
