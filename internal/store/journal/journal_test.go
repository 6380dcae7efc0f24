package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/uptrace/bun"
	"go.uber.org/goleak"

	"monocle/internal/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// open opens the journal in dir, as a separate process would.
func open(t *testing.T, dir string, keep Retention) *Journal {
	t.Helper()
	db, err := store.New(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return New(db, keep, slog.New(slog.NewTextHandler(t.Output(), nil)))
}

// add commits events of these sizes, and returns them.
func add(t *testing.T, j *Journal, name string, sizes ...int) []Event {
	t.Helper()
	events := make([]Event, len(sizes))
	for i, size := range sizes {
		events[i] = Event{Type: "t", Data: []byte(strings.Repeat("7", size))}
	}
	err := j.db.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return j.Append(ctx, tx, name, events...)
	})
	if err != nil {
		t.Error(err)
	}
	return events
}

func wantBounds(t *testing.T, j *Journal, name string, want Bounds) {
	t.Helper()
	if got, err := j.Bounds(t.Context(), name); got != want || err != nil {
		t.Errorf("%s holds %+v (%v), want %+v", name, got, err, want)
	}
}

var errDone = errors.New("done")

func TestAnEventCommitsWithItsTransactionOrNotAtAll(t *testing.T) {
	j := open(t, t.TempDir(), Retention{})
	wantBounds(t, j, "q", Bounds{})
	add(t, j, "q", 1, 0)
	err := j.db.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return errors.Join(j.Publish(ctx, tx, "q", "lost", 1), errDone)
	})
	if !errors.Is(err, errDone) {
		t.Fatal(err)
	}
	if seq := add(t, j, "q", 1)[0].Seq; seq != 3 {
		t.Errorf("the next event is number %d", seq)
	}
	wantBounds(t, j, "other", Bounds{})
}

func TestRetentionBySize(t *testing.T) {
	j := open(t, t.TempDir(), Retention{MaxSize: 3 * (1000 + eventOverhead)})
	add(t, j, "quiet", 999)
	for range 5 {
		add(t, j, "q", 999)
	}
	wantBounds(t, j, "q", Bounds{Expired: 2, Head: 5})
	wantBounds(t, j, "quiet", Bounds{Head: 1})
	add(t, j, "q", 100_000)
	wantBounds(t, j, "q", Bounds{Expired: 5, Head: 6})

	if _, ok := errors.AsType[*ExpiredError](j.Follow(t.Context(), "q", 4, nil)); !ok {
		t.Error("an expired position was followed")
	}
	if _, ok := errors.AsType[*AheadError](j.Follow(t.Context(), "q", 7, nil)); !ok {
		t.Error("a future position was followed")
	}
}

func TestNumbersOutliveTheirEventsAndTheProcess(t *testing.T) {
	dir := t.TempDir()
	add(t, open(t, dir, Retention{}), "q", 1, 1, 1)

	keepsAnHour := open(t, dir, Retention{MaxAge: time.Hour})
	if err := keepsAnHour.sweep(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantBounds(t, keepsAnHour, "q", Bounds{Head: 3})
	if err := open(t, dir, Retention{MaxAge: time.Nanosecond}).sweep(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantBounds(t, keepsAnHour, "q", Bounds{Expired: 3, Head: 3})
	if seq := add(t, open(t, dir, Retention{}), "q", 1)[0].Seq; seq != 4 {
		t.Errorf("the next event is number %d", seq)
	}
}

// Two processes write while followers join, fall behind, leave and come back.
func TestEveryFollowerSeesEveryEventOnceInOrder(t *testing.T) {
	const (
		commits   = 40 // by each process
		perCommit = 5
		total     = 2 * commits * perCommit
	)
	dir := t.TempDir()
	here, there := open(t, dir, Retention{}), open(t, dir, Retention{})
	add(t, here, "other", 1)

	var written sync.Map
	var group sync.WaitGroup
	for seed, j := range []*Journal{here, there} {
		group.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(seed)))
			for range commits {
				sizes := make([]int, perCommit)
				for i := range sizes {
					sizes[i] = random.IntN(1 << random.IntN(18)) // enough to overflow the tail
				}
				for _, e := range add(t, j, "q", sizes...) {
					written.Store(e.Seq, len(e.Data))
				}
			}
		})
	}
	seen := make([][]Event, 12)
	for i := range seen {
		group.Go(func() {
			random := rand.New(rand.NewPCG(2, uint64(i)))
			for len(seen[i]) < total {
				err := here.Follow(t.Context(), "q", int64(len(seen[i])), func(b *Batch) error {
					time.Sleep(time.Duration(random.IntN(i+1)) * time.Millisecond)
					// A follower that takes only part of a batch leaves, and resumes from there.
					taken := 1 + random.IntN(len(b.Events))
					seen[i] = append(seen[i], b.Events[:taken]...)
					if int64(len(seen[i])) != b.Last() || len(seen[i]) >= total {
						return errDone
					}
					return nil
				})
				if !errors.Is(err, errDone) {
					t.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
	for follower, events := range seen {
		for i, e := range events {
			if size, _ := written.Load(e.Seq); e.Seq != int64(i+1) || size != len(e.Data) {
				t.Fatalf("follower %d got event %d of %d bytes in place %d", follower, e.Seq, len(e.Data), i+1)
			}
		}
	}
}

func TestAStalledFollowerHoldsUpNoOneAndIsToldWhatItMissed(t *testing.T) {
	j := open(t, t.TempDir(), Retention{MaxSize: 2 * tailSize})
	add(t, j, "q", 1)
	stalled := make(chan struct{})
	resume := make(chan struct{})
	failure := make(chan error)
	go func() {
		failure <- j.Follow(t.Context(), "q", 0, func(*Batch) error {
			close(stalled)
			<-resume
			return nil
		})
	}()
	<-stalled

	const events = 40
	err := j.Follow(t.Context(), "q", 0, func(b *Batch) error {
		if b.Last() == events {
			return errDone
		}
		add(t, j, "q", tailSize/8)
		return nil
	})
	if !errors.Is(err, errDone) {
		t.Error(err)
	}
	if held := j.tails["q"].size; held > tailSize {
		t.Errorf("%d bytes are held in memory", held)
	}
	close(resume)
	if err := <-failure; !strings.HasPrefix(fmt.Sprint(err), "events 2 to 25 have expired") {
		t.Errorf("the stalled follower got %v", err)
	}
}

func TestBatchJSON(t *testing.T) {
	at := time.Date(2025, 7, 20, 9, 31, 35, 1000, time.UTC)
	batch := &Batch{Events: []Event{
		{Seq: 1, Time: at, Type: "a\"\xff", Data: []byte(`{"x":1}`)},
		{Seq: 2, Time: at, Type: "b", Data: []byte(`{}`)},
	}}
	var got []struct {
		Seq  int64
		Time time.Time
		Type string
		Data map[string]int
	}
	if err := json.Unmarshal(batch.JSON(), &got); err != nil || len(got) != 2 {
		t.Fatalf("got %+v, %v from %s", got, err, batch.JSON())
	}
	if got[0].Type != "a\"\uFFFD" || got[0].Data["x"] != 1 {
		t.Errorf("the first event is %+v", got[0])
	}
	if got[1].Seq != 2 || !got[1].Time.Equal(at) {
		t.Errorf("the second event is %+v", got[1])
	}
}
