package budget_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"monocle/internal/budget"
)

const mib = 1 << 20

func newBudget(memory int64) *budget.Budget {
	return budget.New(budget.Options{Memory: memory, Readers: 4, MaxWait: 20 * time.Second})
}

// A call is a Lease with one Hold.
type call struct {
	*budget.Lease
	ctx  context.Context
	hold *budget.Hold
}

func begin(t *testing.T, b *budget.Budget, caller string) call {
	ctx, evict := context.WithCancelCause(t.Context())
	lease := b.Lease(caller, evict)
	t.Cleanup(lease.Close)
	ctx = budget.WithLease(ctx, lease)
	return call{Lease: lease, ctx: ctx, hold: budget.NewHold(ctx)}
}

// ask sets the Hold in the background, and returns once that has succeeded, failed or begun to wait.
func (c call) ask(mebibytes int64) chan error {
	answer := make(chan error, 1)
	go func() { answer <- c.hold.Set(c.ctx, mebibytes*mib) }()
	synctest.Wait()
	return answer
}

func expectGranted(t *testing.T, answer chan error) {
	t.Helper()
	synctest.Wait()
	if len(answer) == 0 {
		t.Fatal("the call is still waiting")
	}
	if err := <-answer; err != nil {
		t.Fatal(err)
	}
}

func expectWaiting(t *testing.T, answer chan error) {
	t.Helper()
	synctest.Wait()
	if len(answer) > 0 {
		t.Fatalf("the call did not wait: %v", <-answer)
	}
}

func isBusy(err error) bool {
	busy, ok := errors.AsType[*budget.BusyError](err)
	return ok && busy.RetryAfter > 0
}

func TestGreedyCallersLeaveRoomForANewcomer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(800 * mib)
		for _, greedy := range []string{"a", "b", "c"} {
			for range 64 {
				begin(t, b, greedy).ask(20)
			}
		}
		if used := b.Usage().Memory / mib; used != 400+200+100 {
			t.Errorf("three greedy callers hold %d MiB", used)
		}
		expectGranted(t, begin(t, b, "newcomer").ask(64))
	})
}

func TestOneCallMayPassItsCallersShareBesideASmallOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		expectGranted(t, begin(t, b, "a").ask(2))
		large := begin(t, b, "a")
		expectGranted(t, large.ask(10))
		expectGranted(t, large.ask(85))
	})
}

func TestWorkThatCouldNeverFitIsRefusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		expectGranted(t, begin(t, b, "other").ask(90))
		answer := begin(t, b, "a").ask(101)
		if len(answer) == 0 {
			t.Fatal("it waits")
		}
		if _, ok := errors.AsType[*budget.TooLargeError](<-answer); !ok {
			t.Error("it was not refused as too large")
		}
	})
}

func TestAWaitEndsWithMemoryTheTimeoutOrACancel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		holder := begin(t, b, "holder")
		expectGranted(t, holder.ask(90))

		began := time.Now()
		if err := <-begin(t, b, "a").ask(50); !isBusy(err) || time.Since(began) != 20*time.Second {
			t.Errorf("after %v: %v", time.Since(began), err)
		}

		cancelled := begin(t, b, "a")
		var cancel context.CancelFunc
		cancelled.ctx, cancel = context.WithCancel(cancelled.ctx)
		answer := cancelled.ask(50)
		cancel()
		if err := <-answer; !errors.Is(err, context.Canceled) {
			t.Errorf("after a cancel: %v", err)
		}

		answer = begin(t, b, "a").ask(50)
		expectWaiting(t, answer)
		expectGranted(t, holder.ask(30))
		expectGranted(t, answer)
	})
}

func TestCallsThatOutgrowEachOtherDoNotAllFail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		older, newer := begin(t, b, "a"), begin(t, b, "b")
		expectGranted(t, older.ask(50))
		expectGranted(t, newer.ask(30))

		olderAnswer := older.ask(80)
		expectWaiting(t, olderAnswer)
		newerAnswer := newer.ask(80)
		if len(newerAnswer) == 0 || !isBusy(<-newerAnswer) {
			t.Fatal("the newer call did not give way at once")
		}
		newer.Close()
		expectGranted(t, olderAnswer)
	})
}

func TestSmallCallsDoNotStarveALargeOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		holder := begin(t, b, "holder")
		expectGranted(t, holder.ask(40))
		large := begin(t, b, "large").ask(70)
		small := begin(t, b, "small").ask(40)
		expectWaiting(t, small)
		holder.Close()
		expectGranted(t, large)
	})
}

func TestStreamsOfManyCallersLeaveRoomForAQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(128 * mib)
		for i := range 64 {
			begin(t, b, fmt.Sprint(i)).ask(4)
		}
		began := time.Now()
		if err := budget.ReserveQuery(begin(t, b, "other").ctx); err != nil || time.Since(began) > 0 {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
	})
}

func TestOnlyAsManyStalledCallsAreEvictedAsAnotherCallerNeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBudget(100 * mib)
		reading, longest, later := begin(t, b, "a"), begin(t, b, "b"), begin(t, b, "c")
		for _, c := range []call{reading, longest, later} {
			expectGranted(t, c.ask(25))
			c.BeginSend()
			time.Sleep(time.Minute) // Nobody needs the memory yet.
		}
		reading.EndSend()
		context.AfterFunc(longest.ctx, longest.Close)

		if err := <-begin(t, b, "newcomer").ask(30); err != nil {
			t.Fatal(err)
		}
		if !isBusy(context.Cause(longest.ctx)) || reading.ctx.Err() != nil || later.ctx.Err() != nil {
			t.Errorf("they ended in %v, %v and %v", reading.ctx.Err(), longest.ctx.Err(), later.ctx.Err())
		}
	})
}

func TestCallersTakeTurnsAtTheReaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(budget.Options{Memory: 1000 * mib, Readers: 1, MaxWait: time.Minute})
		var mu sync.Mutex
		var order []string
		var running sync.WaitGroup
		for _, caller := range []string{"a", "a", "a", "a", "b", "b"} {
			c := begin(t, b, caller)
			running.Go(func() {
				defer c.Close()
				if err := budget.ReserveQuery(c.ctx); err != nil {
					t.Error(err)
				}
				mu.Lock()
				order = append(order, caller)
				mu.Unlock()
				time.Sleep(time.Second)
			})
			synctest.Wait()
		}
		running.Wait()
		if want := []string{"a", "b", "a", "b", "a", "a"}; !slices.Equal(order, want) {
			t.Errorf("got %v, want %v", order, want)
		}
	})
}

func TestRandomCallsNeverPassTheLimitAndLeaveNothingHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 200 * mib
		b := newBudget(limit)
		var running sync.WaitGroup
		var mu sync.Mutex
		finished := 0
		for seed := range uint64(300) {
			running.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				time.Sleep(time.Duration(random.IntN(60_000)) * time.Millisecond)
				c := begin(t, b, string(rune('a'+random.IntN(4))))
				defer c.Close()
				if random.IntN(2) == 0 && budget.ReserveQuery(c.ctx) != nil {
					return
				}
				for range 4 {
					if c.hold.Set(c.ctx, random.Int64N(90*mib)) != nil {
						return
					}
					if usage := b.Usage(); usage.Memory > limit || usage.Readers > 4 {
						t.Errorf("over the limit: %+v", usage)
					}
					time.Sleep(time.Duration(random.IntN(200)) * time.Millisecond)
				}
				mu.Lock()
				defer mu.Unlock()
				finished++
			})
		}
		running.Wait()
		if usage := b.Usage(); usage != (budget.Usage{MemoryLimit: limit}) {
			t.Errorf("at the end: %+v", usage)
		}
		if finished < 200 {
			t.Errorf("only %d of 300 calls finished", finished)
		}
	})
}
