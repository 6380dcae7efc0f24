package cluster

import (
	"cmp"
	"context"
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
		slots:    make(chan struct{}, cmp.Or(concurrency, local.DefaultConcurrency())),
		searches: newSearchCache(local, c.opts.Patience),
	}
	queue, err := w.join(ctx)
	if err != nil {
		return err
	}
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

	var running sync.WaitGroup
	for ctx.Err() == nil && !conn.nats.IsClosed() {
		w.searches.evictIdle()
		msg, err := w.next(ctx, queue)
		switch {
		case err == nil:
			running.Go(func() {
				w.handle(ctx, msg)
				<-w.slots
			})
		case ctx.Err() == nil:
			queue = w.rejoin(ctx, queue, err)
		}
	}
	_ = pings.Unsubscribe()
	running.Wait()
	if ctx.Err() == nil {
		return fmt.Errorf("NATS at %s closed the connection: %w", c, conn.nats.LastError())
	}
	_ = conn.nats.FlushTimeout(time.Second) // so that unfinished files are handed back now
	return nil
}

type worker struct {
	*Cluster
	conn     *connection
	slots    chan struct{} // holds one value for each file that is being read
	searches *searchCache
}

// join finds the consumer that all workers share, or makes it.
func (w *worker) join(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := w.stream(ctx, w.conn)
	if err != nil {
		return nil, err
	}
	queue, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       consumerName,
		AckWait:       w.opts.Patience,
		MaxAckPending: -1,
		MaxWaiting:    10_000,
	})
	if err != nil {
		return nil, fmt.Errorf("join the work queue on %s as the consumer %q: %w", w.Cluster, consumerName, err)
	}
	return queue, nil
}

// rejoin is called after a wait that gave no task. The queue may have been
// replaced, or lost in a restart of NATS.
func (w *worker) rejoin(ctx context.Context, old jetstream.Consumer, cause error) jetstream.Consumer {
	if !errors.Is(cause, nats.ErrTimeout) && !errors.Is(cause, context.DeadlineExceeded) {
		w.opts.Log.Debug("cannot take a file", "error", cause)
		select {
		case <-time.After(w.opts.Patience / 10):
		case <-ctx.Done():
		}
	}
	queue, err := w.join(ctx)
	if err != nil {
		return old
	}
	return queue
}

// next takes a slot and a task. It asks for one at a time, so that workers take turns.
func (w *worker) next(ctx context.Context, queue jetstream.Consumer) (jetstream.Msg, error) {
	select {
	case w.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, w.opts.Patience)
	defer cancel()
	msg, err := queue.Next(jetstream.FetchContext(ctx))
	if err != nil {
		<-w.slots
	}
	return msg, err
}

func (w *worker) coresAreBusy() bool { return len(w.slots) > runtime.GOMAXPROCS(0) }
