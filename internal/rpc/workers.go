package rpc

import (
	"context"
	"time"
)

// How long a worker waits for more to do.
const workerPatience = time.Second

// workers runs each task on a goroutine of its own, and keeps that goroutine
// for the next. Growing a new stack to the depth that JSON coding needs is a large
// part of a small request.
type workers struct {
	ctx  context.Context // ends the idle ones
	idle chan func()
}

func newWorkers(ctx context.Context) workers { return workers{ctx, make(chan func())} }

// run starts task at once; it never queues.
func (w workers) run(task func()) {
	select {
	case w.idle <- task:
	default:
		go w.work(task)
	}
}

func (w workers) work(task func()) {
	timeout := time.NewTimer(workerPatience)
	defer timeout.Stop()
	for {
		task()
		timeout.Reset(workerPatience)
		select {
		case task = <-w.idle:
		case <-timeout.C:
			return
		case <-w.ctx.Done():
			return
		}
	}
}
