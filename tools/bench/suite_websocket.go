package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	batchSize = 1000
	// pause is long enough for a server with no back-pressure to queue
	// several times the memory target.
	pause = 3 * time.Second
)

// websocketSuite streams each file through parse.start.
func websocketSuite(ctx context.Context, b *bench) error {
	return b.eachInput(ctx, func(in input) error {
		lines := b.parse(in, "--format", "json-line")
		rows, err := lines.count(ctx, isRoute)
		if err != nil {
			return err
		}

		var s []sample
		peak, err := b.withServer(ctx, in, func(url string) (err error) {
			s, err = b.compare(ctx, streamAll(url, in, rows, nil), lines.time)
			return err
		})
		if err != nil {
			return err
		}
		b.report.speed(in.name, "`parse.start` beside `--format json-line`", s[0], s[1], 0.5)
		b.report.memory(in.name, "memory, `--format json-line`", s[1].peak, memoryTarget)
		b.report.memory(in.name, "memory, server", peak, memoryTarget)

		peak, err = b.withServer(ctx, in, func(url string) error {
			_, err := streamAll(url, in, rows, func(*operation) { time.Sleep(pause) })(ctx)
			return err
		})
		if err != nil {
			return err
		}
		measure := fmt.Sprintf("memory, server whose client stops reading for %s", pause)
		b.report.memory(in.name, measure, peak, memoryTarget)

		var slowest time.Duration
		_, err = b.withServer(ctx, in, func(url string) (err error) {
			slowest, err = slowestCancel(url, in, b.runs)
			return err
		})
		if err != nil {
			return err
		}
		b.report.latency(in.name, "slowest `cancel`", slowest, 100*time.Millisecond)
		return nil
	})
}

func (op *operation) parse(url string, in input) error {
	return op.run(url, "parse.start", map[string]any{"file_path": in.path, "batch_size": batchSize})
}

// streamAll times a whole parse.start, which must deliver that many rows.
func streamAll(url string, in input, rows int, onFirstBatch func(*operation)) trial {
	return func(context.Context) (sample, error) {
		op := &operation{onFirstBatch: onFirstBatch}
		start := time.Now()
		if err := op.parse(url, in); err != nil {
			return sample{}, err
		}
		if op.elements != rows || rows == 0 {
			return sample{}, fmt.Errorf("parse.start sent %d elements, and should match the CLI's %d",
				op.elements, rows)
		}
		return sample{wall: time.Since(start)}, nil
	}
}

// slowestCancel times from sending cancel, in mid-stream, to reading the
// terminal message.
func slowestCancel(url string, in input, runs int) (slowest time.Duration, err error) {
	for range runs {
		var sent time.Time
		op := &operation{onFirstBatch: func(op *operation) {
			sent = time.Now()
			op.send("cancel", map[string]any{"op_id": op.id})
		}}
		err := op.parse(url, in)
		if err == nil {
			return 0, errors.New("a cancelled operation ran to its end")
		}
		if e, _ := errors.AsType[callError](err); e.Code != "OPERATION_CANCELLED" {
			return 0, err
		}
		slowest = max(slowest, time.Since(sent))
	}
	return slowest, nil
}
