package journal_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
)

func TestStagedEventsAreTrimmedOnlyOncePublished(t *testing.T) {
	ctx := t.Context()
	db, err := store.New(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	j := journal.New(db, journal.Retention{MaxSize: 1 << 20}, slog.Default())
	wantBounds := func(want journal.Bounds) {
		t.Helper()
		if got, err := j.Bounds(ctx, "q"); got != want || err != nil {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}

	// Each event is over half of what is kept, and together they take several steps to drop.
	staged := &journal.Staged{Journal: j, Queue: "q"}
	err = db.Load(ctx, func(load *store.Load) error {
		for range 10 {
			err := load.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (bool, error) {
				return true, staged.Add(ctx, tx, journal.Event{Type: "t", Data: make([]byte, 600<<10)})
			})
			if err != nil {
				return err
			}
		}
		wantBounds(journal.Bounds{})
		return errors.Join(load.Switch(ctx, staged.Publish), j.Trim(ctx, load))
	})
	if err != nil {
		t.Fatal(err)
	}
	wantBounds(journal.Bounds{Expired: 9, Head: 10})
}
