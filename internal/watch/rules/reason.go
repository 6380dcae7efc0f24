package rules

import "slices"

// Reason is something that can be wrong.
type Reason string

// These depend only on a route's prefix and origin, so they share one incident. The gravest is first.
const (
	UnexpectedOrigin       Reason = "unexpected_origin"
	UnexpectedMoreSpecific Reason = "unexpected_more_specific"
	UnexpectedPrefix       Reason = "unexpected_prefix"
	RPKIInvalid            Reason = "rpki_invalid"
)

// These depend on the path, which differs among peers, so each has an incident of its own.
const (
	UnexpectedUpstream Reason = "unexpected_upstream"
	RouteLeak          Reason = "route_leak"
	PathMatched        Reason = "path_matched"
)

// These are not about any one route.
const (
	VisibilityLost Reason = "visibility_lost"
	ROALost        Reason = "roa_lost"
	ROAChanged     Reason = "roa_changed"
	ROAExpiring    Reason = "roa_expiring"
	FeedDown       Reason = "feed_down"
)

// class is the same for the reasons that share an incident.
func (r Reason) class() Reason {
	if r == UnexpectedMoreSpecific || r == UnexpectedPrefix || r == RPKIInvalid {
		return UnexpectedOrigin
	}
	return r
}

func (r Reason) isAboutROAs() bool { return r == ROALost || r == ROAChanged || r == ROAExpiring }

// isTracked reports whether updates open and close the reason's incidents.
func (r Reason) isTracked() bool { return !r.isAboutROAs() && r != FeedDown }

// Severity says how soon a person should look.
type Severity string

// The severities. Only Critical is worth waking someone.
const (
	Info     Severity = "info"
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

var severities = []Severity{Info, Warning, Critical}

func (s Severity) isAbove(other Severity) bool {
	return slices.Index(severities, s) > slices.Index(severities, other)
}
