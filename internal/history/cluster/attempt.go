package cluster

import (
	"cmp"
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
	// A file that has outlived this many workers may be what kills them.
	maxDeliveries = 10
	// How often a worker reports progress, and so learns of a cancel.
	beat = 250 * time.Millisecond
)

// An attempt is one worker's reading of one file.
type attempt struct {
	*worker
	task
	id       string
	progress atomic.Pointer[float64]
}

// handle does a task and settles it with the queue.
func (w *worker) handle(ctx context.Context, msg jetstream.Msg) {
	a := &attempt{worker: w, id: rand.Text()}
	meta, err := msg.Metadata()
	if err = cmp.Or(err, json.Unmarshal(msg.Data(), &a.task, lenient)); err != nil {
		w.opts.Log.Warn("dropped a message that is not a task", "error", err)
		_ = msg.Term()
		return
	}
	log, began := w.opts.Log.With("file", fetch.Redact(a.File.Location)), time.Now()

	ctx, stop := context.WithCancelCause(ctx)
	var beating sync.WaitGroup
	beating.Go(func() { stop(a.keepAlive(ctx, msg)) })
	result, err := a.run(ctx, meta.NumDelivered)
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
	}
	stop(nil)
	beating.Wait()

	// If an acknowledgement is lost the task comes again, which does no harm.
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
		log.Debug("read", "took", time.Since(began), "cached", result.Result.Cached, "skipped", result.Result.Skipped, "bytes_sent", result.Bytes)
		_ = msg.Ack()
	}
}

// keepAlive tells the queue and the search that the work goes on, until ctx ends
// or the search does.
func (a *attempt) keepAlive(ctx context.Context, msg jetstream.Msg) error {
	for ticks := time.Tick(min(beat, a.opts.Patience/4)); ; {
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
	fraction := cmp.Or(a.progress.Load(), new(0.0))
	return a.report(ctx, progressKind, strconv.AppendFloat(nil, *fraction, 'g', 4, 64))
}

func (a *attempt) report(ctx context.Context, kind string, data []byte) error {
	_, err := a.request(ctx, a.link, &nats.Msg{Subject: a.Reports, Data: data, Header: nats.Header{attemptHeader: {a.id}, kindHeader: {kind}}})
	return err
}

func (a *attempt) run(ctx context.Context, deliveries uint64) (outcome, error) {
	if err := a.reportProgress(ctx); err != nil { // the search may have ended while the task waited
		return outcome{}, err
	}
	out := &sender{attempt: a, ctx: ctx}
	var read history.FileResult
	var err error
	switch {
	case a.Version != version.Number:
		read.Err = fmt.Errorf("a worker runs Monocle %s and the search %s; they must be the same", version.Number, a.Version)
	case deliveries > maxDeliveries:
		read.Err = fmt.Errorf("%d workers in a row stopped while reading it", maxDeliveries)
	default:
		read, err = a.read(ctx, out)
	}
	if err != nil {
		return outcome{}, err
	}
	result := outcomeOf(read, out.sent)
	data, err := json.Marshal(result, lenient)
	if err != nil {
		return result, err
	}
	return result, a.report(ctx, outcomeKind, data)
}

func (a *attempt) read(ctx context.Context, out *sender) (history.FileResult, error) {
	reader, release, err := a.questions.reader(ctx, a.Question, func() ([]byte, error) { return a.fetchQuestion(ctx) })
	defer release()
	if _, ok := errors.AsType[unanswerableError](err); ok {
		return history.FileResult{Err: fmt.Errorf("a worker cannot follow the search: %w", err)}, nil
	}
	if err != nil {
		return history.FileResult{}, err
	}
	compressor := compressors.Get().(*s2.Writer)
	defer compressors.Put(compressor)
	defer compressor.Reset(nil)
	compressor.Reset(out)

	var frame []byte
	job := history.Job{File: a.File, SingleCore: a.crowded(), Progress: func(fraction float64) { a.progress.Store(&fraction) }}
	read, err := reader(ctx, job, func(found history.Matches) (err error) {
		if frame, err = appendFrame(frame[:0], found); err == nil {
			_, err = compressor.Write(frame)
		}
		return err
	})
	if err != nil && ctx.Err() == nil && out.err == nil {
		read.Err, err = err, nil // the rows could not be made, and no other worker would do better
	}
	return read, cmp.Or(err, compressor.Flush())
}

func (a *attempt) fetchQuestion(ctx context.Context) (data []byte, _ error) {
	for {
		reply, err := a.request(ctx, a.link, &nats.Msg{Subject: a.Question, Data: []byte(strconv.Itoa(len(data)))})
		if err != nil || len(reply.Data) == 0 {
			return data, err
		}
		data = append(data, reply.Data...)
	}
}

// sender writes to the search, and waits until each chunk is stored.
type sender struct {
	*attempt
	ctx  context.Context
	sent int64
	err  error
}

func (s *sender) Write(data []byte) (int, error) {
	for chunk := range slices.Chunk(data, s.link.chunkSize()) {
		if s.err = s.report(s.ctx, matchesKind, chunk); s.err != nil {
			return 0, s.err
		}
	}
	s.sent += int64(len(data))
	return len(data), nil
}
