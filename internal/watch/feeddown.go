package watch

import (
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/text/timespec"
	"monocle/internal/watch/rules"
)

// openFeedDown gives each watch its one incident for a time without a feed.
func (m *Monitor) openFeedDown(ctx context.Context, blind *sight) error {
	var untold []*rules.Watch
	for _, watch := range m.watches {
		if !m.told[watch.ID] && watch.Reports(rules.FeedDown) {
			untold = append(untold, watch)
		}
	}
	untold = untold[:min(len(untold), changesPerCommit)]
	if len(untold) == 0 {
		return m.raiseFeedDown(ctx)
	}

	cause := blind.reason + " from " + timespec.RFC3339(blind.since)
	err := m.Store.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		var changes []rules.Change
		for _, watch := range untold {
			const query = `SELECT EXISTS (SELECT 1 FROM watches WHERE id = ?0 AND NOT paused) AND
				NOT EXISTS (SELECT 1 FROM incidents WHERE closed = 0 AND watch_id = ?0 AND reasons ->> 0 = ?1)`
			var isDue bool
			if err := tx.NewRaw(query, watch.ID, rules.FeedDown).Scan(ctx, &isDue); err != nil {
				return err
			}
			if isDue {
				incident := rules.NewFeedDown(watch, cause, blind.since.UnixMicro(), time.Now().UnixMicro())
				changes = append(changes, rules.ChangeOf(rules.Opened, incident))
			}
		}
		return m.Store.recordNow(ctx, tx, 0, changes...)
	})
	if err != nil {
		return err
	}
	if m.told == nil {
		m.told = map[int64]bool{}
	}
	for _, watch := range untold {
		m.told[watch.ID] = true
	}
	return nil
}

// raiseFeedDown makes the feed_down incidents critical once they have lasted too long.
func (m *Monitor) raiseFeedDown(ctx context.Context) error {
	const condition = "closed = 0 AND reasons ->> 0 = ? AND severity != ? AND first_seen < ?"
	longAgo := time.Now().Add(-rules.BlindTooLong).UnixMicro()
	return m.Store.changeMatching(ctx, func(due []*rules.Incident) (changes []rules.Change) {
		for _, incident := range due {
			previous := incident.Severity
			incident.Severity = rules.Critical
			change := rules.ChangeOf(rules.Updated, incident)
			change.PreviousSeverity = previous
			changes = append(changes, change)
		}
		return changes
	}, condition, rules.FeedDown, rules.Critical, longAgo)
}

func (s Store) closeFeedDown(ctx context.Context) error {
	closeThem := func(open []*rules.Incident) []rules.Change { return closeAll(open, rules.Recovered) }
	return s.changeMatching(ctx, closeThem, "closed = 0 AND reasons ->> 0 = ?", rules.FeedDown)
}

// changeMatching changes the incidents that meet an SQL condition. It writes only if there are any.
func (s Store) changeMatching(
	ctx context.Context,
	change func([]*rules.Incident) []rules.Change,
	condition string,
	args ...any,
) error {
	var isAny bool
	err := s.Catalog.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		isAny, err = tx.NewSelect().Table("incidents").Where(condition, args...).Exists(ctx)
		return err
	})
	if err != nil || !isAny {
		return err
	}
	return s.Catalog.DB.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
		incidents, err := selectIncidents(ctx, tx, condition, args...)
		if err != nil {
			return err
		}
		return s.recordNow(ctx, tx, 0, change(incidents)...)
	})
}
