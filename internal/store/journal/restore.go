package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/uptrace/bun"
)

// ErrRestored is what every protocol tells a subscriber whose position a restore has undone.
var ErrRestored = errors.New("the journal changed: the database was restored from a backup")

// RestoredError says that a position was given out before a backup was restored.
type RestoredError struct {
	After int64
	Bounds
}

func (e *RestoredError) Error() string {
	return fmt.Sprintf("%v, and position %d is from before that", ErrRestored, e.After)
}

func (e *RestoredError) Unwrap() error { return ErrRestored }

// ResumeAfter returns the position that leads to what has happened since the restore.
func (e *RestoredError) ResumeAfter() int64 { return max(e.RestoredHead, e.Expired) }

// Origin returns the number that the last restore started the journal from, or 0.
func Origin(ctx context.Context, tx bun.Tx) (origin int64, err error) {
	err = tx.Tx.QueryRowContext(ctx, selectOrigin).Scan(&origin)
	return origin, err
}

const selectOrigin = "SELECT coalesce(max(origin), 0) AS origin FROM journal_restores"

// RestoredBetween reports whether any restore has an origin from low to high.
func RestoredBetween(ctx context.Context, tx bun.Tx, low, high int64) (restored bool, err error) {
	const query = "SELECT EXISTS (SELECT 1 FROM journal_restores WHERE origin BETWEEN ? AND ?)"
	err = tx.Tx.QueryRowContext(ctx, query, low, high).Scan(&restored)
	return restored, err
}

// GreatestPosition returns the greatest position that any queue of a database has reached.
// It reads every format that has a journal.
func GreatestPosition(ctx context.Context, db bun.IDB) (int64, error) {
	var head, origin int64
	if err := db.NewRaw("SELECT coalesce(max(head), 0) FROM journal_queues").Scan(ctx, &head); err != nil {
		return 0, err
	}
	_ = db.NewRaw(selectOrigin).Scan(ctx, &origin) // A format without this table was never restored.
	return max(head, origin), nil
}

// Renumber moves the events of a backup that is being restored above every position
// that a subscriber can hold. A bare number then shows which side of the restore it is
// from, however much the journal grows.
//
// The replaced database may be unreadable, so its greatest position, used, may be too
// low. The new origin is therefore at least the time in microseconds, which grows faster
// than any queue can, and is still exact in the floating-point numbers of JavaScript.
func Renumber(ctx context.Context, tx bun.Tx, used int64) error {
	oldOrigin, err := Origin(ctx, tx)
	if err != nil {
		return err
	}
	usedInBackup, err := GreatestPosition(ctx, tx)
	if err != nil {
		return err
	}
	origin := max(time.Now().UnixMicro(), used+1, usedInBackup+1)

	var queues []queue
	if err := tx.NewSelect().Model(&queues).Scan(ctx); err != nil {
		return err
	}
	for _, q := range queues {
		// One number stands for all the expired events, so that "from the very beginning" is still refused.
		expired := origin + min(q.Expired-oldOrigin, 1)
		if err := shiftQueue(ctx, tx, q.ID, expired-q.Expired); err != nil {
			return err
		}
	}
	_, err = tx.ExecContext(ctx, "INSERT INTO journal_restores VALUES (?)", origin)
	return err
}

func shiftQueue(ctx context.Context, tx bun.Tx, queueID, shift int64) error {
	const shiftEvents = "UPDATE journal_events SET seq = seq + ? WHERE queue = ?"
	if _, err := tx.ExecContext(ctx, shiftEvents, shift, queueID); err != nil {
		return err
	}
	const shiftBounds = `UPDATE journal_queues
		SET expired = expired + ?0, head = head + ?0, restored_head = head + ?0 WHERE id = ?1`
	_, err := tx.ExecContext(ctx, shiftBounds, shift, queueID)
	return err
}
