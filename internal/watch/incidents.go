package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// Topic is the journal's queue for incidents.
const Topic = "incidents"

// A closed incident is dropped once this many have opened after it.
const keepIncidents = 100_000

func incidentsWhere(ctx context.Context, tx bun.Tx, condition string, args ...any) (found []*Incident, err error) {
	err = tx.NewSelect().Model(&found).Where(condition, args...).Order("id").Scan(ctx)
	return found, err
}

// Incidents lends choose every incident, newest first and without its Peers,
// and returns whole those that it chooses.
func (s Store) Incidents(ctx context.Context, choose func([]*Incident) ([]*Incident, error)) (chosen []*Incident, err error) {
	asked := false
	err = s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		var all []*Incident
		if err = tx.NewSelect().Model(&all).ExcludeColumn("peers").OrderExpr("id DESC").Scan(ctx); err != nil {
			return err
		}
		asked = true
		chosen, err = choose(all)
		for i := 0; i < len(chosen) && err == nil; i++ {
			err = tx.NewSelect().Model(chosen[i]).Column("peers").WherePK().Scan(ctx)
		}
		return err
	})
	if err == nil && !asked {
		return choose(nil)
	}
	return chosen, err
}

// publish saves an incident with the event that tells of it, if there is one.
func (s Store) publish(ctx context.Context, tx bun.Tx, event string, in *Incident) (err error) {
	if in.ID != 0 {
		_, err = tx.NewUpdate().Model(in).WherePK().Exec(ctx)
	} else {
		in.Created = time.Now().UnixMicro()
		if _, err = tx.NewInsert().Model(in).Exec(ctx); err == nil {
			_, err = tx.ExecContext(ctx, "DELETE FROM incidents WHERE id <= ? AND +closed != 0", in.ID-keepIncidents)
		}
	}
	if err != nil || event == "" {
		return err
	}
	return s.Catalog.Journal.Publish(ctx, tx, Topic, event, in.Report())
}

func (s Store) close(ctx context.Context, tx bun.Tx, in *Incident, ending string) error {
	in.Closed, in.Ending = time.Now().UnixMicro(), ending
	return s.publish(ctx, tx, eventClosed, in)
}
