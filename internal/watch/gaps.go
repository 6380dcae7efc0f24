package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/history"
	"monocle/internal/watch/rules"
)

const keepGaps = 1000

// Gap is a time in which the watches did not get the feed.
type Gap struct {
	ID           int64 `bun:",pk,autoincrement"`
	Began, Ended int64 // microseconds since the Unix epoch
	Reason       string
	State        GapState
	Message      string // what is missing
}

// GapState says how much of a Gap has been read from the archives.
type GapState string

// The states.
const (
	Waiting      GapState = "waiting"
	Filled       GapState = "filled"
	PartlyFilled GapState = "partly_filled"
	Unfilled     GapState = "unfilled"
)

func (g Gap) span() history.Span {
	return history.Span{Start: time.UnixMicro(g.Began), End: time.UnixMicro(g.Ended)}
}

// Gaps returns the latest gaps, newest first.
func (s Store) Gaps(ctx context.Context, limit int64) (gaps []Gap, err error) {
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		return tx.NewSelect().Model(&gaps).Order("id DESC").Limit(limit).Scan(ctx)
	})
	return gaps, err
}

// openGaps returns the gaps for which the archives may yet have more, oldest first.
func (s Store) openGaps(ctx context.Context) (gaps []Gap, err error) {
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		since := time.Now().Add(-fillPatience).UnixMicro()
		return tx.NewSelect().Model(&gaps).
			Where("state = ? OR (state = ? AND ended > ?)", Waiting, PartlyFilled, since).
			Order("id").
			Scan(ctx)
	})
	return gaps, err
}

func (s Store) addGaps(ctx context.Context, gaps []Gap) error {
	return s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		for _, gap := range gaps {
			if _, err := tx.NewInsert().Model(&gap).Exec(ctx); err != nil {
				return err
			}
		}
		_, err := tx.ExecContext(ctx, "DELETE FROM gaps WHERE id <= (SELECT max(id) FROM gaps) - ?", keepGaps)
		return err
	})
}

func (s Store) setGapState(ctx context.Context, ids []int64, state GapState, message string) error {
	return s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.ExecContext(ctx, "UPDATE gaps SET state = ?, message = ? WHERE id IN (?)",
			state, message, bun.List(ids))
		return err
	})
}

// withoutKnown returns the incidents of a replay that are not stored already.
func (s Store) withoutKnown(ctx context.Context, replayed []*rules.Incident) (missed []*rules.Incident, err error) {
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		slack := rules.ReopenWithin.Microseconds()
	nextIncident:
		for _, incident := range replayed {
			stored, err := selectIncidents(ctx, tx, "prefix = ? AND (closed = 0 OR closed >= ?) AND watch_id = ?",
				incident.Prefix.String(), incident.FirstSeen-slack, incident.WatchID)
			if err != nil {
				return err
			}
			for _, other := range stored {
				if other.HasSameSubject(incident) && other.FirstSeen <= max(incident.Closed, incident.LastSeen)+slack {
					continue nextIncident
				}
			}
			incident.ID = 0
			missed = append(missed, incident)
		}
		return nil
	})
	return missed, err
}
