package watch

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/watch/rules"
)

// ErrNoIncident means that no incident has the ID.
var ErrNoIncident = errors.New("there is no such incident")

// Acknowledge notes that someone knows of an incident. Doing so again changes nothing.
func (s Store) Acknowledge(ctx context.Context, id int64, by string) (*rules.Incident, error) {
	return s.changeIncident(ctx, id, func(ctx context.Context, tx bun.Tx, revision int64, in *rules.Incident) error {
		if in.Details.Acknowledged != 0 {
			return nil
		}
		in.Details.Acknowledged = time.Now().UnixMicro()
		in.Details.AcknowledgedBy = by
		return s.recordNow(ctx, tx, revision, rules.ChangeOf(rules.Updated, in))
	})
}

// CloseIncident closes an incident by hand, unless it is closed already.
func (s Store) CloseIncident(ctx context.Context, id int64) (*rules.Incident, error) {
	return s.changeIncident(ctx, id, func(ctx context.Context, tx bun.Tx, revision int64, in *rules.Incident) error {
		if !in.IsOpen() {
			return nil
		}
		if in.Kind() == rules.ROALost {
			if err := forgetCover(ctx, tx, in.WatchID, in.Prefix); err != nil {
				return err
			}
		}
		return s.recordNow(ctx, tx, revision, closeAll([]*rules.Incident{in}, rules.ClosedByUser)...)
	})
}

// forgetCover makes a watch forget that a prefix has had a ROA, or the next refresh would report the loss again.
func forgetCover(ctx context.Context, tx bun.Tx, watchID int64, prefix netip.Prefix) error {
	watch := &rules.Watch{ID: watchID}
	if err := tx.NewSelect().Model(watch).WherePK().Scan(ctx); err != nil {
		return err
	}
	watch.Covered = slices.DeleteFunc(watch.Covered, func(covered netip.Prefix) bool { return covered == prefix })
	_, err := tx.NewUpdate().Model(watch).Column("covered").WherePK().Exec(ctx)
	return err
}

// Accept changes an incident's watch so that it expects what happened, and closes the
// incident if it is open. It says how the watch was changed.
func (s Store) Accept(ctx context.Context, id int64) (incident *rules.Incident, change string, err error) {
	accept := func(ctx context.Context, tx bun.Tx, revision int64, in *rules.Incident) (err error) {
		watch := &rules.Watch{ID: in.WatchID}
		if err := tx.NewSelect().Model(watch).WherePK().Scan(ctx); err != nil {
			return err
		}
		change, err = watch.Accept(in)
		if err != nil {
			return err
		}
		if in.IsOpen() {
			if err := s.recordNow(ctx, tx, revision, closeAll([]*rules.Incident{in}, rules.Accepted)...); err != nil {
				return err
			}
		}
		return s.save(ctx, tx, revision, watch)
	}
	incident, err = s.changeIncident(ctx, id, accept)
	return incident, change, err
}

func (s Store) changeIncident(
	ctx context.Context,
	id int64,
	change func(ctx context.Context, tx bun.Tx, revision int64, incident *rules.Incident) error,
) (incident *rules.Incident, err error) {
	err = s.change(ctx, func(ctx context.Context, tx bun.Tx, revision int64) error {
		found, err := selectIncidents(ctx, tx, "id = ?", id)
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return ErrNoIncident
		}
		incident = found[0]
		return change(ctx, tx, revision, incident)
	})
	return incident, err
}
