package rules

import (
	"net/netip"
	"slices"

	"monocle/internal/rpki"
)

// Review is what follows from a change to a watch or to the ROAs.
type Review struct {
	Covered []netip.Prefix // the new value of Watch.Covered
	Changes []Change
}

// Change is an incident that has opened, closed or been updated.
type Change struct {
	Event    Event
	Incident *Incident
}

// ReviewWatch judges a watch's open incidents again, and changes them in place. It
// also opens one for each prefix that has lost its ROAs. The watch's Covered must
// be sorted, and now is in microseconds since the Unix epoch.
func ReviewWatch(watch *Watch, open []*Incident, vrps *rpki.Index, now int64) Review {
	var review Review
	lostROA := map[netip.Prefix]bool{} // those that have no incident yet
	for _, prefix := range watch.Prefixes {
		_, hadROA := slices.BinarySearchFunc(watch.Covered, prefix, netip.Prefix.Compare)
		hasROA := vrps.Validate(prefix, 0) != rpki.Uncovered
		if hadROA || hasROA {
			review.Covered = append(review.Covered, prefix)
		}
		lostROA[prefix] = hadROA && !hasROA && !watch.Paused
	}

	set := NewSet(watch)
	for _, incident := range open {
		var reasons []Reason
		if incident.Kind() == ROALost && lostROA[incident.Prefix] {
			reasons = incident.Reasons
			lostROA[incident.Prefix] = false
		}
		for _, finding := range set.Judge(incident.Route, vrps) {
			reasons = finding.Reasons
		}
		switch {
		case watch.Paused:
			review.close(incident, WatchPaused, now)
		case reasons == nil:
			review.close(incident, Resolved, now)
		case !slices.Equal(reasons, incident.Reasons) || incident.WatchName != watch.Name:
			incident.Reasons = reasons
			incident.WatchName = watch.Name
			review.add(Updated, incident)
		}
	}

	for _, prefix := range watch.Prefixes {
		if !lostROA[prefix] {
			continue
		}
		review.add(Opened, &Incident{
			WatchID:   watch.ID,
			WatchName: watch.Name,
			Route:     Route{Prefix: prefix},
			Reasons:   []Reason{ROALost},
			FirstSeen: now,
			LastSeen:  now,
		})
	}
	return review
}

func (r *Review) add(event Event, incident *Incident) {
	r.Changes = append(r.Changes, Change{Event: event, Incident: incident})
}

func (r *Review) close(incident *Incident, ending Ending, now int64) {
	incident.Close(ending, now)
	r.add(Closed, incident)
}
