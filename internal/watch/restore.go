package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// SkipUsedIDs moves the counters of a backup that is being restored past the values that
// were given out after it was made, so that no ID or cursor comes to mean something else.
// The replaced database may be nil, damaged, or itself a fresh start, so the clock gives
// the least value.
func SkipUsedIDs(ctx context.Context, restored bun.Tx, replaced bun.IDB) error {
	now := time.Now()
	for _, table := range []string{"watches", "incidents"} {
		const selectLast = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?"
		var inBackup, inReplaced int64
		if err := restored.NewRaw(selectLast, table).Scan(ctx, &inBackup); err != nil {
			return err
		}
		if replaced != nil {
			_ = replaced.NewRaw(selectLast, table).Scan(ctx, &inReplaced)
		}
		const setLast = "DELETE FROM sqlite_sequence WHERE name = ?0; INSERT INTO sqlite_sequence VALUES (?0, ?1)"
		if _, err := restored.ExecContext(ctx, setLast, table, max(inBackup, inReplaced, now.Unix())); err != nil {
			return err
		}
	}
	_, err := restored.ExecContext(ctx, "UPDATE watches_version SET version = max(version + 1, ?)", now.UnixMicro())
	return err
}
