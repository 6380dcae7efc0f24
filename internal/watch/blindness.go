package watch

import (
	"cmp"
	"context"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/history"
	"monocle/internal/live/rislive"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/rules"
)

// A feed that answers pings may only have nothing to say, so its silence must last this many
// times Options.FeedDownAfter to count. The ends of sessions alone keep RIS Live from that.
const silencePatience = 5

// blindness is a Monitor's account of the times without the feed.
type blindness struct {
	since       time.Time // zero while there is a feed
	reason      string
	silentSince time.Time
	followedAt  time.Time // when the feed was first asked for

	gaps []Gap // that have yet to be stored
	// told holds the watches that have had their feed_down incident. It is nil only if none is open.
	told map[int64]bool
}

func (m *Monitor) setFeedState(state rislive.NoticeKind, message string) {
	m.setHealth(func(h *Health) {
		h.Feed = state
		h.Message = message
	})
}

func (m *Monitor) noteFeedState(notice *rislive.Notice) {
	switch notice.Kind {
	case rislive.Up:
		m.setFeedState(notice.Kind, notice.Text)
		m.regainSight()
	case rislive.Down:
		if m.Health().Feed != rislive.Down {
			m.Log.Warn("watches are blind until the live feed is back", "reason", notice.Text)
		}
		m.setFeedState(notice.Kind, notice.Text)
		m.loseSight(cmp.Or(notice.From, m.blind.followedAt), "the feed was down")
	case rislive.Silent:
		m.setFeedState(notice.Kind, notice.Text)
		m.blind.silentSince = time.Now()
	case rislive.Gap:
		if m.blind.since.IsZero() { // Otherwise the Up that follows ends a gap that takes this one in.
			m.addGap(history.Span{Start: notice.From, End: notice.To}, notice.Text)
		}
	default:
		m.noteLoss(notice.String())
	}
}

// noteFeedAlive is called when messages have come, since the feed sends no notice when a silence ends.
func (m *Monitor) noteFeedAlive() {
	if m.Health().Feed == rislive.Silent {
		m.setFeedState(rislive.Up, "")
		m.regainSight()
	}
}

func (m *Monitor) loseSight(since time.Time, reason string) {
	if m.blind.since.IsZero() {
		m.blind.since = since
		m.blind.reason = reason
		m.setHealth(func(h *Health) { h.BlindSince = since.UnixMicro() })
	}
}

func (m *Monitor) regainSight() {
	if !m.blind.since.IsZero() {
		m.addGap(history.Span{Start: m.blind.since, End: time.Now()}, m.blind.reason)
	}
	m.blind.followedAt = time.Now()
	m.forgetBlindness()
}

func (m *Monitor) forgetBlindness() {
	m.blind.since = time.Time{}
	m.blind.silentSince = time.Time{}
}

func (m *Monitor) addGap(span history.Span, reason string) {
	notice := rislive.Notice{Kind: rislive.Gap, From: span.Start, To: span.End, Text: reason}
	m.noteLoss(notice.String())
	gap := Gap{Began: span.Start.UnixMicro(), Ended: span.End.UnixMicro(), Reason: reason, State: Waiting}
	m.blind.gaps = append(m.blind.gaps, gap)
}

// recordBlindness stores the gaps, and opens or closes the feed_down incidents.
func (m *Monitor) recordBlindness(ctx context.Context) error {
	if len(m.blind.gaps) > 0 {
		if err := m.Store.addGaps(ctx, m.blind.gaps); err != nil {
			return err
		}
		m.blind.gaps = nil
		m.backfill.wakeUp()
	}
	// Until its gap is stored, the health file is how the next server would learn of a blindness.
	if m.blind.since.IsZero() {
		m.setHealth(func(h *Health) { h.BlindSince = 0 })
	}
	if silent := m.blind.silentSince; !silent.IsZero() && time.Since(silent) > silencePatience*m.FeedDownAfter {
		m.loseSight(silent, "the feed was silent")
	}

	switch {
	case m.blind.since.IsZero() && m.blind.told != nil:
		if err := m.Store.closeFeedDown(ctx); err != nil {
			return err
		}
		m.blind.told = nil
	case !m.blind.since.IsZero() && time.Since(m.blind.since) >= m.FeedDownAfter:
		return m.openFeedDown(ctx)
	}
	return nil
}

func (m *Monitor) openFeedDown(ctx context.Context) error {
	var untold []*rules.Watch
	for _, watch := range m.watches {
		if !m.blind.told[watch.ID] && watch.Reports(rules.FeedDown) {
			untold = append(untold, watch)
		}
	}
	untold = untold[:min(len(untold), changesPerCommit)]
	if len(untold) == 0 {
		return m.raiseFeedDown(ctx)
	}

	cause := m.blind.reason + " from " + timespec.RFC3339(m.blind.since)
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
				incident := rules.NewFeedDown(watch, cause, m.blind.since.UnixMicro(), time.Now().UnixMicro())
				changes = append(changes, rules.ChangeOf(rules.Opened, incident))
			}
		}
		return m.Store.recordNow(ctx, tx, 0, changes...)
	})
	if err != nil {
		return err
	}
	if m.blind.told == nil {
		m.blind.told = map[int64]bool{}
	}
	for _, watch := range untold {
		m.blind.told[watch.ID] = true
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
