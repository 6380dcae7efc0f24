package notify

import (
	"maps"
	"slices"
	"strconv"
	"time"
)

// alertSet holds the alerts of the open incidents that one Alertmanager hears of.
type alertSet struct {
	open map[int64]alert // by incident
	// These are since the last message.
	changed map[int64]bool
	unheard map[int64]bool // opened since
	ended   []alert
	// unsaved is what has changed since the set was stored.
	unsaved map[int64]bool
	// feed is the one alert that stands for all feed_down incidents, as it was last sent.
	feed *alert
}

func newAlertSet(open map[int64]alert) *alertSet {
	s := &alertSet{open: open, changed: map[int64]bool{}, unheard: map[int64]bool{}, unsaved: map[int64]bool{}}
	s.feed = s.feedAlert()
	return s
}

func newAlert(c change) alert {
	number := func(asn uint32) string {
		if asn == 0 {
			return ""
		}
		return strconv.FormatUint(uint64(asn), 10)
	}
	a := alert{
		Labels: dropEmpty(map[string]string{
			"alertname":  "MonocleIncident",
			"incident":   strconv.FormatInt(c.ID, 10),
			"severity":   string(c.Severity),
			"kind":       c.Kind,
			"watch":      c.WatchName,
			"prefix":     c.Prefix,
			"origin_asn": number(c.OriginASN),
		}),
		Annotations: dropEmpty(map[string]string{
			"summary":      c.Summary,
			"description":  c.Description,
			"expected":     c.Expected,
			"as_names":     c.asNames(),
			"fault_asn":    number(c.FaultASN),
			"peer_count":   strconv.Itoa(c.PeerCount),
			"last_seen":    c.LastSeen,
			"acknowledged": c.Acknowledged,
			"ending":       c.Ending,
		}),
		StartsAt:     time.Now(),
		GeneratorURL: c.EvidenceURL,
	}
	if c.FromArchive {
		a.Annotations["summary"] = "Found late: " + c.Summary
		a.Annotations["from_archive"] = foundLate
	}
	// Alertmanager refuses an alert that ends before it starts, which a peer's clock could bring about.
	if first, err := time.Parse(time.RFC3339, c.FirstSeen); err == nil && first.Before(a.StartsAt) {
		a.StartsAt = first
	}
	return a
}

func dropEmpty(values map[string]string) map[string]string {
	maps.DeleteFunc(values, func(_, value string) bool { return value == "" })
	return values
}

func (a alert) isFeed() bool { return a.Labels["kind"] == feedDown }

// apply brings an incident's alert up to date.
func (s *alertSet) apply(c change) {
	next := newAlert(c)
	previous, known := s.open[c.ID]
	switch {
	case !known:
		s.unheard[c.ID] = c.Event == opened
	case previous.Labels["severity"] == next.Labels["severity"]:
		next.Labels = previous.Labels
		next.StartsAt = previous.StartsAt
	case !previous.isFeed():
		// Alertmanager routes by labels, and tells nobody of a new annotation. So a rise is a new alert.
		previous.EndsAt = time.Now()
		s.ended = append(s.ended, previous)
	}

	s.open[c.ID] = next
	s.changed[c.ID] = true
	s.unsaved[c.ID] = true
	if c.Event == closed || c.State == closed {
		s.end(c.ID)
	}
}

func (s *alertSet) end(id int64) {
	a := s.open[id]
	delete(s.open, id)
	s.changed[id] = true
	s.unsaved[id] = true
	if a.isFeed() {
		return
	}
	if s.unheard[id] {
		a.lifetime = briefLifetime
	} else {
		a.EndsAt = time.Now()
	}
	s.ended = append(s.ended, a)
}

// feedAlert returns the alert for all the watches that have no feed, or nil if there are none.
func (s *alertSet) feedAlert() *alert {
	feed := &alert{
		Labels:   map[string]string{"alertname": "MonocleFeedDown", "kind": feedDown},
		StartsAt: time.Now(),
		lifetime: alertLifetime,
	}
	var watches []string
	severity := Info
	for _, a := range s.open {
		if !a.isFeed() {
			continue
		}
		watches = append(watches, a.Labels["watch"])
		if own := Severity(a.Labels["severity"]); own.rank() > severity.rank() {
			severity = own
		}
		if a.StartsAt.Before(feed.StartsAt) {
			feed.StartsAt = a.StartsAt
		}
	}
	if len(watches) == 0 {
		return nil
	}

	slices.Sort(watches)
	all := change{Watches: watches[:min(len(watches), maxNamedWatches)], WatchCount: len(watches)}
	feed.Labels["severity"] = string(severity)
	feed.Annotations = map[string]string{"summary": feedSummary(all)}
	return feed
}

// take returns the alerts that have changed or ended since the last call, and with all, every open one.
func (s *alertSet) take(all bool) []alert {
	alerts := s.ended
	for _, id := range slices.Sorted(maps.Keys(s.open)) {
		if a := s.open[id]; !a.isFeed() && (all || s.changed[id]) {
			a.lifetime = alertLifetime
			alerts = append(alerts, a)
		}
	}

	feed := s.feedAlert()
	if s.feed != nil && (feed == nil || !maps.Equal(feed.Labels, s.feed.Labels)) {
		s.feed.EndsAt = time.Now()
		alerts = append(alerts, *s.feed)
	}
	if feed != nil {
		alerts = append(alerts, *feed)
	}

	s.feed = feed
	s.ended = nil
	clear(s.changed)
	clear(s.unheard)
	return alerts
}
