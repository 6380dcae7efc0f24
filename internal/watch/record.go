package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/watch/rules"
)

// Topic is the journal's queue for incidents.
const Topic = "incidents"

// A closed incident is dropped once this many have opened after it.
const keepIncidents = 100_000

// record saves changes and publishes their events. It returns the IDs of the new incidents, which
// are theirs only if the transaction commits. Anyone but the monitor gives the revision of its
// transaction, by which the monitor finds what has changed.
func (s Store) record(
	ctx context.Context,
	tx bun.Tx,
	revision int64,
	changes []rules.Change,
) (map[*rules.Incident]int64, error) {
	if len(changes) == 0 {
		return nil, nil
	}
	states := make([]*rules.Incident, len(changes))
	for i := range changes {
		states[i] = &changes[i].State
	}
	view, err := s.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return nil, err
	}
	if err := addNames(ctx, view, states); err != nil {
		return nil, err
	}

	newIDs := map[*rules.Incident]int64{}
	for i, change := range changes {
		state := states[i]
		state.ID = max(change.Incident.ID, newIDs[change.Incident])
		if err := saveIncident(ctx, tx, state, revision); err != nil {
			return nil, err
		}
		if change.Incident.ID == 0 {
			newIDs[change.Incident] = state.ID
		}
		if change.Event == "" {
			continue
		}
		report := state.Report()
		report.PreviousSeverity = change.PreviousSeverity
		if err := s.Catalog.Journal.Publish(ctx, tx, Topic, string(change.Event), report); err != nil {
			return nil, err
		}
	}
	return newIDs, nil
}

// recordNow is record for incidents that are not used after the transaction.
func (s Store) recordNow(ctx context.Context, tx bun.Tx, revision int64, changes ...rules.Change) error {
	_, err := s.record(ctx, tx, revision, changes)
	return err
}

func saveIncident(ctx context.Context, tx bun.Tx, incident *rules.Incident, revision int64) (err error) {
	if incident.ID != 0 {
		_, err = tx.NewUpdate().Model(incident).WherePK().Exec(ctx)
	} else if _, err = tx.NewInsert().Model(incident).Exec(ctx); err == nil {
		// The plus sign keeps SQLite from using the index on closed, which is slower here.
		_, err = tx.ExecContext(ctx, "DELETE FROM incidents WHERE id <= ? AND +closed != 0", incident.ID-keepIncidents)
	}
	if err != nil || revision == 0 {
		return err
	}
	_, err = tx.ExecContext(ctx, "UPDATE incidents SET revision = ? WHERE id = ?", revision, incident.ID)
	return err
}

// AddNames gives incidents the names of the ASes that they speak of.
func (s Store) AddNames(ctx context.Context, incidents []*rules.Incident) error {
	return s.Catalog.Read(ctx, func(view *dataset.View) error { return addNames(ctx, view, incidents) })
}

func addNames(ctx context.Context, view *dataset.View, incidents []*rules.Incident) error {
	if versionOf(view, asinfo.Name) == 0 {
		return nil
	}
	named := make([][]uint32, len(incidents))
	var all []uint32
	for i, incident := range incidents {
		named[i] = incident.NamedASNs()
		all = append(all, named[i]...)
	}
	names, err := asinfo.Names(ctx, view, sortedSet(all))
	for i, incident := range incidents {
		incident.Details.ASNames = map[uint32]string{}
		for _, asn := range named[i] {
			if names[asn] != "" {
				incident.Details.ASNames[asn] = names[asn]
			}
		}
	}
	return err
}

// closeAll closes open incidents, as of now.
func closeAll(open []*rules.Incident, ending rules.Ending) []rules.Change {
	var changes []rules.Change
	for _, incident := range open {
		incident.Close(ending, time.Now().UnixMicro())
		changes = append(changes, rules.ChangeOf(rules.Closed, incident))
	}
	return changes
}
