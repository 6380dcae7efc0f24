package watch

import (
	"context"

	"github.com/uptrace/bun"

	"monocle/internal/watch/rules"
)

// One transaction records at most this many changes, so that no other writer waits long.
const changesPerCommit = 500

// A new monitor takes up the incidents that closed within this time of the last one, since the
// archives may not yet have their ends.
const recentlyClosed = 2 * archiveLag

// commit records the tracker's oldest changes.
func (m *Monitor) commit(ctx context.Context) error {
	if len(m.tracker.Changes()) == 0 {
		return nil
	}
	var changes []rules.Change
	var newIDs map[*rules.Incident]int64
	err := m.Store.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		// A watch or an incident may have been changed since the updates were judged.
		if err := m.catchUp(ctx, tx); err != nil {
			return err
		}
		changes = m.tracker.Changes()
		changes = changes[:min(len(changes), changesPerCommit)]
		newIDs, err = m.Store.record(ctx, tx, 0, changes)
		return err
	})
	if err != nil {
		return err
	}
	for incident, id := range newIDs {
		incident.ID = id
	}
	for _, change := range changes {
		if change.Event == rules.Opened && !m.rules.Covers(change.State.Prefix) {
			m.backfill.recheck(change.State.FirstSeen)
		}
	}
	m.tracker.Recorded(len(changes))
	return nil
}

// catchUp takes up what others have changed in the stored watches and incidents.
func (m *Monitor) catchUp(ctx context.Context, tx bun.Tx) error {
	version, err := selectVersion(ctx, tx)
	if err != nil || version == m.version {
		return err
	}
	var watches []*rules.Watch
	if err := tx.NewSelect().Model(&watches).ExcludeColumn("covered", "roas").Order("id").Scan(ctx); err != nil {
		return err
	}
	isFirst := m.version < 0
	var incidents []*rules.Incident
	if isFirst {
		incidents, err = selectIncidents(ctx, tx, "closed = 0 OR closed >= (SELECT max(closed) FROM incidents) - ?",
			recentlyClosed.Microseconds())
	} else {
		incidents, err = selectIncidents(ctx, tx, "revision > 0 AND revision > ?", m.version)
	}
	if err != nil {
		return err
	}

	m.version = version
	m.rules = rules.NewSet(watches...)
	m.watches = m.rules.Watches()
	m.subscription.isOutdated = true
	m.tracker.SetRules(m.rules)
	if isFirst {
		m.tracker.Resume(incidents)
		m.resumeHolding()
		return nil
	}
	for _, incident := range incidents {
		m.tracker.Adopt(incident)
	}
	m.tracker.DropUnrecorded()
	return nil
}
