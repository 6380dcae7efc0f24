package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/history"
)

// Work reads files for other processes' searches until ctx ends, at most
// concurrency at once. With 0, it chooses how many.
// It calls ready when it begins to take them.
func (c *Cluster) Work(ctx context.Context, local history.Local, concurrency int, ready func()) error {
	conn, err := c.connect()
	if err != nil {
		return err
	}
	w := &worker{
		Cluster:  c,
		conn:     conn,
		id:       rand.Text(),
		slots:    make(chan struct{}, cmp.Or(concurrency, local.DefaultConcurrency())),
		searches: newSearchCache(local, c.opts.Patience),
	}
	shared, err := w.joinShared(ctx)
	if err != nil {
		return err
	}
	questions, err := answerQuestions(conn, w.id, local.Cache)
	if err != nil {
		return err
	}
	own, _ := w.joinOwn(ctx) // The worker can do without, and tries again later.
	pings, err := conn.nats.QueueSubscribe(pingSubject, consumerName, func(ping *nats.Msg) {
		_ = ping.Respond(nil)
	})
	if err != nil {
		return err
	}
	if err := conn.nats.Flush(); err != nil {
		return err
	}
	ready()

	var taking sync.WaitGroup
	taking.Go(func() { w.takeTasks(ctx, shared, w.joinShared) })
	taking.Go(func() { w.takeTasks(ctx, own, w.joinOwn) })
	taking.Wait()
	_ = pings.Unsubscribe()
	_ = questions.Unsubscribe()
	w.running.Wait()
	if ctx.Err() == nil {
		return fmt.Errorf("NATS at %s closed the connection: %w", c, conn.nats.LastError())
	}
	_ = conn.nats.FlushTimeout(time.Second) // so that unfinished files are handed back now
	w.leaveOwn(ctx)
	return nil
}

type worker struct {
	*Cluster
	conn *connection
	// id is new in each process. What the worker has cached is asked, and not remembered.
	id         string
	slots      chan struct{} // holds one value for each file that is being read
	running    sync.WaitGroup
	searches   *searchCache
	noOwnQueue sync.Once // for the warning
}

// takeTasks starts on a consumer's tasks until ctx or the connection ends. The consumer
// may be nil. It calls join after each wait that gave no task, since the queue may have
// been replaced, or lost in a restart of NATS.
func (w *worker) takeTasks(
	ctx context.Context,
	queue jetstream.Consumer,
	join func(context.Context) (jetstream.Consumer, error),
) {
	for ctx.Err() == nil && !w.conn.nats.IsClosed() {
		w.searches.evictIdle()
		if queue == nil {
			pause(ctx, w.opts.Patience)
		} else {
			msg, err := w.next(ctx, queue)
			if err == nil {
				w.start(ctx, msg)
				continue
			}
			if ctx.Err() == nil && !errors.Is(err, nats.ErrTimeout) && !errors.Is(err, context.DeadlineExceeded) {
				w.opts.Log.Debug("cannot take a file", "error", err)
				pause(ctx, w.opts.Patience/10)
			}
		}
		if joined, err := join(ctx); err == nil {
			queue = joined
		}
	}
}

func pause(ctx context.Context, duration time.Duration) {
	select {
	case <-time.After(duration):
	case <-ctx.Done():
	}
}

// next waits until a slot is free, and then for a task. It asks for one at a time, so that
// workers take turns. It leaves the slot free, because the other consumer may need it first.
func (w *worker) next(ctx context.Context, queue jetstream.Consumer) (jetstream.Msg, error) {
	select {
	case w.slots <- struct{}{}:
		<-w.slots
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, w.opts.Patience)
	defer cancel()
	return queue.Next(jetstream.FetchContext(ctx))
}

// start does a task in a slot. If none comes free soon, it hands the task back.
func (w *worker) start(ctx context.Context, msg jetstream.Msg) {
	select {
	case w.slots <- struct{}{}:
		w.running.Go(func() {
			w.handle(ctx, msg)
			<-w.slots
		})
	case <-time.After(w.opts.Patience / 2):
		_ = msg.Nak()
	case <-ctx.Done():
		_ = msg.Nak()
	}
}

func (w *worker) coresAreBusy() bool { return len(w.slots) > runtime.GOMAXPROCS(0) }
