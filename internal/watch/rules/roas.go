package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/internal/rpki"
	"monocle/internal/text/timespec"
)

// ROAChangeLasts is how long the incident of a change to ROAs stays open.
const ROAChangeLasts = 24 * time.Hour

// ROAs is the RPKI at one moment, as far as a watch's prefixes go.
type ROAs struct {
	VRPs     *rpki.Index
	Expiries map[rpki.VRP]time.Time // as IndexExpiries makes it
	// IsNew says that the VRPs have been refreshed since the watch last looked. Otherwise it
	// is the watch that may have changed.
	IsNew bool
}

// IndexExpiries returns when each of the VRPs expires.
func IndexExpiries(expiring []rpki.Expiry) map[rpki.VRP]time.Time {
	expiries := make(map[rpki.VRP]time.Time, len(expiring))
	for _, expiry := range expiring {
		expiries[withoutAnchor(expiry.VRP)] = expiry.At
	}
	return expiries
}

// ReviewROAs opens, updates and closes a watch's incidents about ROAs. It changes the open
// incidents, and the watch's Covered and ROAs, in place.
func ReviewROAs(watch *Watch, open []*Incident, roas ROAs, now int64) []Change {
	r := roaReview{watch: watch, now: now, open: map[roaSubject]*Incident{}}
	for _, incident := range open {
		if incident.Kind().isAboutROAs() {
			r.open[roaSubject{prefix: incident.Prefix, reason: incident.Kind()}] = incident
		}
	}
	before := roas.VRPs
	if roas.IsNew && watch.ROAs != nil {
		before = rpki.NewIndex(*watch.ROAs)
	}

	var covered []netip.Prefix
	covering := []rpki.VRP{}
	for _, rule := range watch.Listed() {
		if rule.Ignore {
			continue
		}
		vrps := coveringOf(roas.VRPs, rule.Prefix)
		covering = append(covering, vrps...)
		_, hadROA := slices.BinarySearchFunc(watch.Covered, rule.Prefix, netip.Prefix.Compare)
		if hadROA || len(vrps) > 0 {
			covered = append(covered, rule.Prefix)
		}
		// A loss, and the return that ends it, are changes that have been told already.
		wasLost := r.open[roaSubject{prefix: rule.Prefix, reason: ROALost}] != nil
		if hadROA && len(vrps) == 0 {
			r.report(rule, ROALost, "", "a ROA that covers it")
		}
		if previous := coveringOf(before, rule.Prefix); len(vrps) > 0 && !wasLost {
			r.reviewChange(rule, previous, vrps)
		}
		r.reviewExpiry(rule, vrps, roas.Expiries)
	}
	for _, incident := range open {
		if r.open[roaSubject{prefix: incident.Prefix, reason: incident.Kind()}] == incident {
			r.close(incident, Resolved)
		}
	}

	slices.SortFunc(covering, rpki.VRP.Compare)
	watch.ROAs = new(slices.Compact(covering))
	watch.Covered = covered
	return r.changes
}

type roaSubject struct {
	prefix netip.Prefix
	reason Reason
}

type roaReview struct {
	watch   *Watch
	now     int64
	open    map[roaSubject]*Incident // those that have not yet been found to go on
	changes []Change
}

// report opens an incident, or keeps it open.
func (r *roaReview) report(rule PrefixRule, reason Reason, cause, expected string) {
	if r.watch.Paused || !r.watch.Reports(reason) || slices.Contains(rule.Disabled, reason) {
		return
	}
	subject := roaSubject{prefix: rule.Prefix, reason: reason}
	incident := r.open[subject]
	delete(r.open, subject)
	event := Updated
	switch {
	case incident == nil:
		event = Opened
		incident = newIncident(r.watch, Route{Prefix: rule.Prefix}, reason, r.now)
		incident.Details.Expected = expected
		incident.Details.Description = rule.Description
	case incident.Details.Cause != cause:
		incident.LastSeen = r.now
	case incident.WatchName == r.watch.Name:
		return
	}
	incident.WatchName = r.watch.Name
	incident.Details.Cause = cause
	r.changes = append(r.changes, ChangeOf(event, incident))
}

func (r *roaReview) close(incident *Incident, ending Ending) {
	delete(r.open, roaSubject{prefix: incident.Prefix, reason: incident.Kind()})
	incident.Close(ending, r.now)
	r.changes = append(r.changes, ChangeOf(Closed, incident))
}

func (r *roaReview) reviewChange(rule PrefixRule, before, now []rpki.VRP) {
	incident := r.open[roaSubject{prefix: rule.Prefix, reason: ROAChanged}]
	hasChanged := !slices.Equal(before, now)
	switch {
	case incident == nil && !hasChanged:
	case !hasChanged && r.now-incident.LastSeen >= ROAChangeLasts.Microseconds():
		r.close(incident, Expired)
	case !hasChanged:
		r.report(rule, ROAChanged, incident.Details.Cause, "")
	case incident != nil && incident.Details.Expected == describeAllVRPs(now):
		r.close(incident, Resolved) // They are as they were.
	default:
		if incident != nil {
			r.close(incident, Expired) // The newer change is news of its own.
		}
		r.report(rule, ROAChanged, describeDifference(before, now), describeAllVRPs(before))
	}
}

func (r *roaReview) reviewExpiry(rule PrefixRule, vrps []rpki.VRP, expiries map[rpki.VRP]time.Time) {
	var first rpki.Expiry
	for _, vrp := range vrps {
		if at, expires := expiries[vrp]; expires && (first.At.IsZero() || at.Before(first.At)) {
			first = rpki.Expiry{VRP: vrp, At: at}
		}
	}
	if !first.At.IsZero() {
		cause := fmt.Sprintf("%s expires at %s", describeVRP(first.VRP), timespec.RFC3339(first.At))
		r.report(rule, ROAExpiring, cause, "ROAs that are renewed in time")
	}
}

func describeDifference(before, now []rpki.VRP) string {
	var parts []string
	add := func(verb string, vrps, others []rpki.VRP) {
		only := slices.DeleteFunc(slices.Clone(vrps), func(v rpki.VRP) bool { return slices.Contains(others, v) })
		if len(only) > 0 {
			parts = append(parts, verb+" "+describeVRPs(only))
		}
	}
	add("removed", before, now)
	add("added", now, before)
	return strings.Join(parts, "; ")
}

// coveringOf returns the VRPs that cover a prefix, in order, and without their trust anchors.
func coveringOf(index *rpki.Index, prefix netip.Prefix) []rpki.VRP {
	vrps := index.Covering(prefix)
	for i := range vrps {
		vrps[i] = withoutAnchor(vrps[i])
	}
	slices.SortFunc(vrps, rpki.VRP.Compare)
	return slices.Compact(vrps)
}

func withoutAnchor(vrp rpki.VRP) rpki.VRP {
	vrp.TA = ""
	return vrp
}
