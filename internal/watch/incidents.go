package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store/journal"
	"monocle/internal/watch/rules"
)

// Topic is the journal's queue for incidents.
const Topic = "incidents"

// A closed incident is dropped once this many have opened after it.
const keepIncidents = 100_000

// ListIncidents returns one page of incidents. The choosePage function picks it
// from all of them, which it gets newest first and without their Peers.
func (s Store) ListIncidents(
	ctx context.Context,
	choosePage func(all []*rules.Incident) ([]*rules.Incident, error),
) ([]*rules.Incident, error) {
	var page []*rules.Incident
	hasDatabase := false
	err := s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		hasDatabase = true
		var all []*rules.Incident
		err := tx.NewSelect().Model(&all).ExcludeColumn("peers").OrderExpr("id DESC").Scan(ctx)
		if err != nil {
			return err
		}
		page, err = choosePage(all)
		if err != nil {
			return err
		}
		for _, incident := range page {
			if err := tx.NewSelect().Model(incident).Column("peers").WherePK().Scan(ctx); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil && !hasDatabase {
		return choosePage(nil)
	}
	return page, err
}

// selectIncidents returns the incidents that meet an SQL condition, oldest first.
func selectIncidents(ctx context.Context, tx bun.Tx, condition string, args ...any) ([]*rules.Incident, error) {
	var incidents []*rules.Incident
	err := tx.NewSelect().Model(&incidents).Where(condition, args...).Order("id").Scan(ctx)
	return incidents, err
}

func selectOpenIncidents(ctx context.Context, tx bun.Tx, watchID int64) ([]*rules.Incident, error) {
	return selectIncidents(ctx, tx, "closed = 0 AND watch_id = ?", watchID)
}

// recorder is the rules.Recorder of one transaction.
type recorder struct {
	ctx     context.Context
	tx      bun.Tx
	journal *journal.Journal
}

func (s Store) recorder(ctx context.Context, tx bun.Tx) recorder {
	return recorder{ctx: ctx, tx: tx, journal: s.Catalog.Journal}
}

func (r recorder) Publish(event rules.Event, incident *rules.Incident) error {
	if err := r.Save(incident); err != nil {
		return err
	}
	return r.journal.Publish(r.ctx, r.tx, Topic, string(event), incident.Report())
}

func (r recorder) Save(incident *rules.Incident) error {
	if incident.ID != 0 {
		_, err := r.tx.NewUpdate().Model(incident).WherePK().Exec(r.ctx)
		return err
	}
	incident.Created = time.Now().UnixMicro()
	if _, err := r.tx.NewInsert().Model(incident).Exec(r.ctx); err != nil {
		return err
	}
	// The plus sign keeps SQLite from using the index on closed, which is slower here.
	_, err := r.tx.ExecContext(r.ctx, "DELETE FROM incidents WHERE id <= ? AND +closed != 0", incident.ID-keepIncidents)
	return err
}
