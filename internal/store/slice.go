package store

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/uptrace/bun"
)

const (
	// sliceTime is how long a load works before it commits and lets others write.
	sliceTime = 200 * time.Millisecond
	// maxGiveWay is how long a slice waits for other writers to stop, so that they cannot starve it.
	maxGiveWay = 2 * sliceTime
	// After a slice, a load rests for this fraction of the time that it took. That is for
	// the writers that it does not give way to: other loads, and other programs.
	restDivisor = 10

	// A slice need not be synced, since it is of no use without the switch, which is.
	// Its cache is large because the indexes are filled in no particular order.
	sliceOptions = "mode=rw&_txlock=immediate&_pragma=busy_timeout(3)&_pragma=synchronous(normal)" +
		"&_pragma=journal_size_limit(8388608)&_pragma=cache_size(-24000)"

	// SQLite's lock is not fair: a writer polls for it, and can miss every gap between
	// slices. So a writer holds a shared lock on this file while it waits, and no slice
	// begins until the file is free.
	waitingWritersLock = "writers"
)

// A Slice is one of a load's short transactions.
type Slice struct {
	bun.Tx
	ends time.Time
}

// Over reports whether the slice has had its time.
func (s Slice) Over() bool { return time.Now().After(s.ends) }

// InSlices calls work with one slice after another, until it reports that it is done.
// Work should return soon after its slice is over, and must write nothing that readers rely on.
func (l *Load) InSlices(ctx context.Context, work func(context.Context, Slice) (done bool, err error)) error {
	pool, err := openPool(l.db.path, 1, sliceOptions)
	if err != nil {
		return err
	}
	defer pool.Close()
	for {
		done, err := l.runSlice(ctx, pool, work)
		if done || err != nil {
			return err
		}
	}
}

// Repeat is InSlices for work that comes in small steps.
func (l *Load) Repeat(ctx context.Context, step func(context.Context, bun.Tx) (done bool, err error)) error {
	return l.InSlices(ctx, func(ctx context.Context, slice Slice) (bool, error) {
		for {
			done, err := step(ctx, slice.Tx)
			if done || err != nil || slice.Over() {
				return done, err
			}
		}
	})
}

func (l *Load) runSlice(
	ctx context.Context, pool *bun.DB, work func(context.Context, Slice) (bool, error),
) (done bool, err error) {
	time.Sleep(time.Until(l.restEnds))
	tx, err := l.db.beginBehindWriters(ctx, pool)
	if err != nil {
		return false, err
	}
	defer tx.Rollback() //nolint:errcheck // it fails after a commit

	began := time.Now()
	if _, err := l.db.schemaVersion(ctx, tx); err != nil {
		return false, err
	}
	done, err = work(ctx, Slice{Tx: tx, ends: began.Add(sliceTime)})
	if err != nil {
		return false, err
	}
	rest := time.Since(began) / restDivisor
	err = tx.Commit()
	l.restEnds = time.Now().Add(rest)
	return done, err
}

// beginAheadOfLoads begins a transaction, and asks loads to give way until it has.
func (db *DB) beginAheadOfLoads(ctx context.Context, pool *bun.DB) (tx bun.Tx, err error) {
	waiting := flock.New(db.lockPath(waitingWritersLock), flock.SetFlag(os.O_RDONLY))
	defer waiting.Close()
	err = retryWhileBusy(ctx, func() (err error) {
		// This fails if no load has made the file yet, or if one is testing it just now.
		_, _ = waiting.TryRLock()
		tx, err = pool.BeginTx(ctx, nil)
		return err
	})
	return tx, err
}

// beginBehindWriters begins a transaction once no other writer is waiting.
func (db *DB) beginBehindWriters(ctx context.Context, pool *bun.DB) (tx bun.Tx, err error) {
	waiting := flock.New(db.lockPath(waitingWritersLock), flock.SetPermissions(0o644))
	if err := os.MkdirAll(filepath.Dir(waiting.Path()), 0o755); err != nil {
		return tx, err
	}
	patience, cancel := context.WithTimeout(ctx, maxGiveWay)
	defer cancel()
	err = retryWhileBusy(ctx, func() (err error) {
		// Whether the file came free or patience ran out, it is this load's turn.
		_, _ = waiting.TryLockContext(patience, 2*time.Millisecond)
		_ = waiting.Unlock()
		tx, err = pool.BeginTx(ctx, nil)
		return err
	})
	return tx, err
}
