package store

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/uptrace/bun"
)

const countAside = "SELECT count(*) FROM sqlite_schema WHERE name LIKE '%aside%'"

// buildNumbers builds the table t aside, from the numbers below n.
func buildNumbers(ctx context.Context, l *Load, n int) error {
	if err := l.Lock(ctx, "test"); err != nil {
		return err
	}
	return l.Replace(ctx, "test", "t", []string{"n"}, n, func(i int, values []any) { values[0] = int64(i) })
}

func replaceNumbers(t *testing.T, db *DB, n int, finish TxFunc) error {
	return db.Load(t.Context(), func(l *Load) error {
		if err := buildNumbers(t.Context(), l, n); err != nil {
			return err
		}
		return l.Switch(t.Context(), finish)
	})
}

func openNumbers(t *testing.T, dir string) *DB {
	db := open(t, dir)
	err := exec(t, db, "CREATE TABLE t (n UNIQUE); CREATE INDEX t_n ON t (-n); INSERT INTO t VALUES (7)")
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func wantInt(t *testing.T, db *DB, query string, want int) {
	t.Helper()
	if n, err := queryInt(t, db, query); n != want || err != nil {
		t.Errorf("%s: got %d, %v; want %d", query, n, err, want)
	}
}

func TestASwitchIsWholeOrNotAtAllInEveryProcess(t *testing.T) {
	dir := t.TempDir()
	db := openNumbers(t, dir)
	other := open(t, dir)
	wantInt(t, other, "SELECT sum(n) FROM t", 7)

	failure := errors.New("no")
	err := replaceNumbers(t, db, 3000, func(context.Context, bun.Tx) error { return failure })
	if !errors.Is(err, failure) {
		t.Fatal(err)
	}
	wantInt(t, db, "SELECT sum(n) FROM t", 7)
	wantInt(t, db, countAside, 0)

	err = other.View(t.Context(), func(ctx context.Context, snapshot bun.Tx) error {
		// The last query finds no row unless the snapshot still holds the one old number.
		var before, after int
		return errors.Join(
			snapshot.QueryRowContext(ctx, "SELECT sum(n) FROM t").Scan(&before),
			replaceNumbers(t, db, 3000, func(ctx context.Context, tx bun.Tx) error {
				_, err := tx.ExecContext(ctx, "INSERT INTO t VALUES (-1)")
				return err
			}),
			snapshot.QueryRowContext(ctx, "SELECT count(*) FROM t HAVING count(*) = 1").Scan(&after),
		)
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := exec(t, db, "INSERT INTO t VALUES (-2)"); err != nil {
		t.Fatal(err)
	}
	wantInt(t, other, "SELECT count(*) FROM t INDEXED BY t_n WHERE -n < 5", 3002)
	wantInt(t, other, "SELECT integrity_check = 'ok' FROM pragma_integrity_check", 1)
	wantInt(t, other, countAside, 0)
}

func TestLeftoversAreDroppedOnlyOnceTheirLoadIsDead(t *testing.T) {
	dir := t.TempDir()
	db := openNumbers(t, dir)
	other := open(t, dir)
	load := db.newLoad()
	if err := errors.Join(buildNumbers(t.Context(), load, 3000), other.DropLeftovers(t.Context())); err != nil {
		t.Fatal(err)
	}
	wantInt(t, other, "SELECT count(*) FROM "+AsideName("test", "t"), 3000)

	load.unlock() // as a kill does
	if err := other.DropLeftovers(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantInt(t, other, countAside, 0)
	wantInt(t, other, "SELECT sum(n) FROM t", 7)
}

func TestAWaitingWriterGoesBeforeTheNextSlice(t *testing.T) {
	dir := t.TempDir()
	db := openNumbers(t, dir)
	other := open(t, dir)
	written := make(chan error, 1)
	slices := 0
	load := db.newLoad()
	err := load.InSlices(t.Context(), func(ctx context.Context, slice Slice) (bool, error) {
		slices++
		if slices == 1 {
			go func() { written <- exec(t, other, "INSERT INTO t VALUES (8)") }()
			awaitWaitingWriter(t, db)
			return false, nil
		}
		return true, slice.QueryRowContext(ctx, "SELECT n FROM t WHERE n = 8").Scan(new(int))
	})
	if err := errors.Join(err, <-written); err != nil {
		t.Error(err)
	}
}

func awaitWaitingWriter(t *testing.T, db *DB) {
	lock := flock.New(db.lockPath(waitingWritersLock))
	for range 10_000 {
		free, _ := lock.TryLock()
		if !free {
			return
		}
		_ = lock.Unlock()
		time.Sleep(time.Millisecond)
	}
	t.Error("the writer never said that it was waiting")
}
