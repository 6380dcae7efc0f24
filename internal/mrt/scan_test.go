package mrt_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	b "monocle/internal/mrt/mrttest"
)

// inBubble runs test with one worker and with several. The bubble fails a test
// that deadlocks or leaves a goroutine behind.
func inBubble(t *testing.T, test func(t *testing.T, opts mrt.Options)) {
	t.Helper()
	for name, workers := range map[string]int{"serial": 1, "parallel": 3} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, mrt.Options{Workers: workers}) })
		})
	}
}

// endlessReader repeats a record for ever.
type endlessReader struct {
	record []byte
	read   atomic.Int64
}

func (e *endlessReader) Read(p []byte) (int, error) {
	n := copy(p, e.record[e.read.Load()%int64(len(e.record)):])
	e.read.Add(int64(n))
	return n, nil
}

// counter is a worker whose batch is its number of elements.
type counter struct{ n int }

func newCounter() mrt.Worker[int] { return new(counter) }

func (c *counter) Element(*bgp.Element) { c.n++ }

func (c *counter) Flush() int {
	n := c.n
	c.n = 0
	return n
}

func TestOrderIsKeptAcrossWorkers(t *testing.T) {
	var data []byte
	var want []string
	for _, e := range randomElements(3, 10_000) {
		data = mustAppend(t, data, e)
		want = append(want, describeBrief(e))
	}
	got, _ := read(t, data, describeBrief)
	wantLines(t, got, want...)
}

func TestBatchesAreBounded(t *testing.T) {
	prefixes := bytes.Repeat(b.NLRI("10.0.0.0/8"), 10_000)
	for limit, attrs := range map[int][]byte{2048: nil, 14: b.Attr(8, make([]byte, 40_000))} {
		total := 0
		r := bytes.NewReader(b.Update(nil, attrs, prefixes))
		_, err := mrt.Scan(t.Context(), r, mrt.Options{}, newCounter, func(n int, stats mrt.Stats) error {
			total += n
			if n > limit || stats.Elements != int64(total) {
				t.Errorf("a batch of %d, over %d, or running stats %+v at %d", n, limit, stats, total)
			}
			return nil
		})
		if err != nil || total != 10_000 {
			t.Errorf("got %d elements, %v", total, err)
		}
	}
}

func TestStalledConsumerStopsTheReading(t *testing.T) {
	inBubble(t, func(t *testing.T, opts mrt.Options) {
		source := &endlessReader{record: bytes.Repeat(good, 5000)}
		stop := errors.New("stop")
		_, err := mrt.Scan(t.Context(), source, opts, newCounter, func(int, mrt.Stats) error {
			synctest.Wait()
			return stop
		})
		if !errors.Is(err, stop) || source.read.Load() > 1<<20 {
			t.Errorf("got %v after reading %d bytes", err, source.read.Load())
		}
	})
}

func TestNothingIsEmittedAfterCancel(t *testing.T) {
	inBubble(t, func(t *testing.T, opts mrt.Options) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		batches := 0
		source := &endlessReader{record: b.Update(bytes.Repeat(net4, 16000), nil, nil)}
		_, err := mrt.Scan(ctx, source, opts, newCounter, func(int, mrt.Stats) error {
			batches++
			if batches == 3 {
				cancel()
			}
			return nil
		})
		if !errors.Is(err, context.Canceled) || batches != 3 {
			t.Errorf("got %v after %d batches", err, batches)
		}
	})
}

func TestSlowReaderHoldsNothingBack(t *testing.T) {
	inBubble(t, func(t *testing.T, opts mrt.Options) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		r, w := io.Pipe()
		context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
		var seen atomic.Int64
		go func() {
			defer cancel()
			for i, piece := range [][]byte{good, join(good, good[:5]), join(good[5:], good[:40])} {
				_, _ = w.Write(piece)
				synctest.Wait()
				if seen.Load() != int64(i+1) {
					t.Errorf("%d records have arrived, but %d were emitted", i+1, seen.Load())
				}
			}
		}()
		_, err := mrt.Scan(ctx, r, opts, newCounter, func(n int, _ mrt.Stats) error {
			seen.Add(int64(n))
			return nil
		})
		if !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
	})
}

func TestWorkerPanicIsAnError(t *testing.T) {
	inBubble(t, func(t *testing.T, opts mrt.Options) {
		show := func(*bgp.Element) string { panic("out of cheese") }
		_, _, err := scanLines(t, &endlessReader{record: good}, opts.Workers, show)
		if err == nil || !strings.Contains(err.Error(), "out of cheese") {
			t.Errorf("got %v", err)
		}
	})
}

func TestEachStopsAtTheFirstError(t *testing.T) {
	stop := errors.New("stop")
	calls := 0
	_, err := mrt.Each(t.Context(), &endlessReader{record: join(good, good)}, func(*bgp.Element) error {
		calls++
		return stop
	})
	if !errors.Is(err, stop) || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
}

func TestNoAllocationPerElement(t *testing.T) {
	var sound []byte
	for _, tc := range soundInputs {
		if !bytes.Contains(tc.data, peers) {
			sound = append(sound, tc.data...)
		}
	}
	sound = append(sound, b.RIB(2, 0, net4, b.Entry(0, route), b.Entry(1, route))...)
	data := join(peers, bytes.Repeat(sound, 1000))
	out := make([]byte, 0, 1024)
	var stats mrt.Stats
	allocs := testing.AllocsPerRun(3, func() {
		stats, _ = mrt.Each(t.Context(), bytes.NewReader(data), func(e *bgp.Element) error {
			_, err := mrt.AppendUpdate(out, e)
			return err
		})
	})
	if allocs > 50 || stats.Elements < 30_000 {
		t.Errorf("%v allocations for %d elements", allocs, stats.Elements)
	}
}
