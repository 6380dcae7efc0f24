package replay

import (
	"cmp"
	"slices"
	"time"

	"monocle/internal/history"
	"monocle/internal/watch/rules"
)

// ROAsAt is the RPKI from a moment on.
type ROAsAt struct {
	At time.Time
	rules.ROAs
}

// AddROAIncidents adds what a watch would have reported of a series of states of the RPKI.
func (r *Result) AddROAIncidents(watch rules.Watch, states []ROAsAt) {
	watch.Covered = nil
	watch.ROAs = nil
	var open []*rules.Incident
	for _, state := range states {
		for _, change := range rules.ReviewROAs(&watch, open, state.ROAs, state.At.UnixMicro()) {
			if change.Event == rules.Opened {
				open = append(open, change.Incident)
				r.Incidents = append(r.Incidents, change.Incident)
			}
		}
		open = slices.DeleteFunc(open, func(incident *rules.Incident) bool { return !incident.IsOpen() })
	}
	r.renumber()
}

// AddBlindTimes adds a feed_down incident for each time, at least so long, of which no collector has updates.
func (r *Result) AddBlindTimes(watch *rules.Watch, coverage []history.Coverage, least time.Duration) {
	if len(coverage) == 0 || !watch.Reports(rules.FeedDown) {
		return
	}
	blind := []history.Span{coverage[0].Window}
	for _, collector := range coverage {
		var stillBlind []history.Span
		for _, span := range blind {
			for _, gap := range collector.Gaps {
				if part := gap.Within(span); part.End.Sub(part.Start) >= least {
					stillBlind = append(stillBlind, part)
				}
			}
		}
		blind = stillBlind
	}
	for _, span := range blind {
		cause := "the archives have no updates " + span.String()
		incident := rules.NewFeedDown(watch, cause, span.Start.UnixMicro(), span.Start.Add(least).UnixMicro())
		if span.End.Sub(span.Start) >= rules.BlindTooLong {
			incident.Severity = rules.Critical
		}
		if span.End.Before(coverage[0].Window.End) {
			incident.Close(rules.Recovered, span.End.UnixMicro())
		}
		r.Incidents = append(r.Incidents, incident)
	}
	r.renumber()
}

func (r *Result) renumber() {
	slices.SortStableFunc(r.Incidents, func(a, b *rules.Incident) int { return cmp.Compare(a.Created, b.Created) })
	if len(r.Incidents) > rules.MaxOpen {
		r.Incidents = r.Incidents[:rules.MaxOpen]
		r.Truncated = true
	}
	for i, incident := range r.Incidents {
		incident.ID = int64(i + 1)
	}
}
