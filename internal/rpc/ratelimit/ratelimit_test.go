package ratelimit_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"monocle/internal/rpc/ratelimit"
)

func TestAnEventIsAllowedExactlyWhenItsMinuteHasRoom(t *testing.T) {
	const limit = 100
	random := rand.New(rand.NewPCG(1, 2))
	window := ratelimit.New(limit, time.Minute)
	now := time.Unix(1_700_000_000, 0)

	var allowed []time.Time
	refused := 0
	for range 3000 {
		now = now.Add(time.Duration(random.IntN(600)) * time.Millisecond)
		inLastMinute := 0
		for _, earlier := range allowed {
			if now.Sub(earlier) < time.Minute {
				inLastMinute++
			}
		}
		_, ok := window.Take(now)
		if ok != (inLastMinute < limit) {
			t.Fatalf("allowed = %v with %d events in the last minute", ok, inLastMinute)
		}
		if ok {
			allowed = append(allowed, now)
		} else {
			refused++
		}
	}
	if refused == 0 {
		t.Fatal("the limit was never reached")
	}
}

func TestWaitingAsToldIsEnough(t *testing.T) {
	window := ratelimit.New(2, time.Minute)
	start := time.Unix(0, 0)
	window.Take(start)
	window.Take(start.Add(10 * time.Second))

	asked := start.Add(15 * time.Second)
	wait, ok := window.Take(asked)
	if ok || wait != 45*time.Second {
		t.Fatalf("got %v, %v; want to wait 45s", wait, ok)
	}
	if _, ok := window.Take(asked.Add(wait)); !ok {
		t.Error("refused after the wait")
	}
	if window.Idle(asked.Add(wait)) || !window.Idle(asked.Add(wait+time.Minute)) {
		t.Error("the window should be idle only a minute after its last event")
	}
}
