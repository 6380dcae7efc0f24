package watch

import (
	"cmp"
	"context"
	"strings"
	"time"

	"monocle/internal/history"
	"monocle/internal/live"
	"monocle/internal/live/rislive"
)

// A feed that answers pings may only have nothing to say, so its silence must last this many
// times Options.FeedDownAfter to count. The ends of sessions alone keep RIS Live from that.
const silencePatience = 5

// sight is how one feed stands for the watches.
type sight struct {
	feed    string
	state   live.NoticeKind
	message string

	since       time.Time // when it was lost; zero while the watches have it
	reason      string
	silentSince time.Time
	lastHad     time.Time // when it last came up, or was first asked for
}

func (s *sight) lose(since time.Time, reason string) {
	if s.since.IsZero() {
		s.since = since
		s.reason = reason
	}
}

// beginSights notes that the feeds have been asked for. The first time, they have been missed since the last server.
func (m *Monitor) beginSights() {
	for _, name := range m.follower.Feeds() {
		m.sights = append(m.sights, &sight{feed: name, lastHad: time.Now()})
	}
	if len(m.sights) == 0 {
		const reason = "live.url is off, and no routers are accepted"
		none := &sight{state: live.Down, message: "there is no feed: " + reason}
		none.lose(time.Now(), reason)
		m.sights = append(m.sights, none)
	}
	// One gap tells of that time. It is the last feed's, because that is the one with archives.
	if !m.downtime.since.IsZero() {
		m.sightOf("").lose(m.downtime.since, m.downtime.reason)
	}
}

// sightOf returns the last feed's sight for a name that is no feed's.
func (m *Monitor) sightOf(feed string) *sight {
	for _, s := range m.sights {
		if s.feed == feed {
			return s
		}
	}
	return m.sights[len(m.sights)-1]
}

// longestLost returns the sight that has been lost for longest, or nil.
func (m *Monitor) longestLost() (longest *sight) {
	for _, s := range m.sights {
		if !s.since.IsZero() && (longest == nil || s.since.Before(longest.since)) {
			longest = s
		}
	}
	return longest
}

// showSights puts the worst of the feeds in the Health.
func (m *Monitor) showSights() {
	states := []live.NoticeKind{}
	for _, s := range m.sights {
		states = append(states, s.state)
	}
	worst := live.Worst(states...)
	var messages []string
	for _, s := range m.sights {
		if s.state == worst && s.message != "" {
			messages = append(messages, s.message)
		}
	}
	m.setHealth(func(h *Health) {
		h.Idle = len(m.sights) == 0
		h.Feed = worst
		h.Message = strings.Join(messages, "; ")
		h.BlindSince = 0
		if h.Idle {
			h.Feed = ""
		}
		if lost := m.longestLost(); lost != nil {
			h.BlindSince = lost.since.UnixMicro()
		}
		// Until its gap is stored, the health file is how the next server would learn of a blindness.
		if h.BlindSince == 0 && len(m.gaps) > 0 {
			h.BlindSince = m.gaps[0].Began
		}
	})
}

func (m *Monitor) noteFeedState(notice *live.Notice) {
	s := m.sightOf(notice.Feed)
	switch notice.Kind {
	case live.Up:
		m.regain(s)
	case live.Down:
		if s.state != live.Down {
			m.Log.Warn("watches are blind until the live feed is back", "feed", s.feed, "reason", notice.Text)
		}
		reason := "the feed was down"
		if s.feed != rislive.Name {
			reason = notice.Text
		}
		s.lose(cmp.Or(notice.From, s.lastHad), reason)
	case live.Silent:
		s.silentSince = time.Now()
	case live.Gap:
		if notice.Feed == "" {
			m.follower.Resend(true)
		}
		if s.since.IsZero() { // Otherwise the Up that follows ends a gap that takes this one in.
			m.addGap(s, history.Span{Start: notice.From, End: notice.To}, notice.Text)
		}
		return
	default:
		m.noteLoss(notice.String())
		return
	}
	s.state = notice.Kind
	s.message = notice.Text
}

// noteFeedAlive is called for each message, since a feed sends no notice when a silence ends.
func (m *Monitor) noteFeedAlive(feed string) {
	if s := m.sightOf(feed); s.state == live.Silent {
		m.regain(s)
	}
}

func (m *Monitor) regain(s *sight) {
	if !s.since.IsZero() {
		m.addGap(s, history.Span{Start: s.since, End: time.Now()}, s.reason)
	}
	*s = sight{feed: s.feed, state: live.Up, lastHad: time.Now()}
}

func (m *Monitor) addGap(s *sight, span history.Span, reason string) {
	notice := live.Notice{Kind: live.Gap, From: span.Start, To: span.End, Text: reason}
	m.noteLoss(notice.String())
	gap := Gap{Began: span.Start.UnixMicro(), Ended: span.End.UnixMicro(), Reason: reason, State: Waiting}
	if s.feed != rislive.Name {
		gap.State = Unfilled
		gap.Message = "a router sends what stands when it is back, but not what came and went"
	}
	m.gaps = append(m.gaps, gap)
}

// recordBlindness stores the gaps, and opens or closes the feed_down incidents.
func (m *Monitor) recordBlindness(ctx context.Context) error {
	if len(m.gaps) > 0 {
		if err := m.Store.addGaps(ctx, m.gaps); err != nil {
			return err
		}
		m.gaps = nil
		m.backfill.wakeUp()
	}
	for _, s := range m.sights {
		if !s.silentSince.IsZero() && time.Since(s.silentSince) > silencePatience*m.FeedDownAfter {
			s.lose(s.silentSince, "the feed was silent")
		}
	}

	switch lost := m.longestLost(); {
	case lost == nil && m.told != nil:
		if err := m.Store.closeFeedDown(ctx); err != nil {
			return err
		}
		m.told = nil
	case lost != nil && time.Since(lost.since) >= m.FeedDownAfter:
		return m.openFeedDown(ctx, lost)
	}
	return nil
}
