package app

import (
	"context"

	"github.com/uptrace/bun"

	"monocle/internal/auth"
	"monocle/internal/store"
	"monocle/internal/store/journal"
	"monocle/internal/watch"
)

// Restored describes a finished restore.
type Restored struct {
	*store.Restored
	Tokens auth.TokenChanges
}

// Restore replaces the database in dataDir with a backup. It needs no App, which would
// have the directory in use.
//
// Every number that clients hold is moved past those that were given out since the backup.
// Datasets need nothing, because their versions come from the clock.
func Restore(ctx context.Context, dataDir, backup string) (result Restored, err error) {
	adjust := func(ctx context.Context, restored bun.Tx, replaced bun.IDB) (err error) {
		var usedPosition int64
		if replaced != nil {
			usedPosition, _ = journal.GreatestPosition(ctx, replaced) // Renumber can do without it.
		}
		if err := journal.Renumber(ctx, restored, usedPosition); err != nil {
			return err
		}
		if err := watch.SkipUsedIDs(ctx, restored, replaced); err != nil {
			return err
		}
		result.Tokens, err = auth.CompareTokens(ctx, restored, replaced)
		return err
	}
	result.Restored, err = store.Restore(ctx, dataDir, backup, adjust)
	return result, err
}
