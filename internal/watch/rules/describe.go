package rules

import (
	"fmt"
	"strings"

	"monocle/internal/rpki"
)

var explanations = map[Reason]string{
	UnexpectedOrigin:       "the origin is not expected",
	UnexpectedMoreSpecific: "it is more specific than what is watched",
	UnexpectedPrefix:       "the watch does not list the prefix",
	RPKIInvalid:            "it is RPKI-invalid",
}

// Summary says what happened, for a person.
func (in *Incident) Summary() string {
	details := in.Details
	switch in.Kind() {
	case FeedDown:
		return "the watch is blind: " + details.Cause
	case ROALost:
		return fmt.Sprintf("%s is no longer covered by any ROA", in.Prefix)
	case ROAChanged:
		return fmt.Sprintf("the ROAs of %s have changed: %s", in.Prefix, details.Cause)
	case ROAExpiring:
		return fmt.Sprintf("a ROA of %s is about to expire: %s", in.Prefix, details.Cause)
	case VisibilityLost:
		return fmt.Sprintf("%s was lost by %d of the %d peers that had it",
			in.Prefix, in.PeerCount, details.PeersBefore)
	case UnexpectedUpstream:
		return fmt.Sprintf("%s announced %s through AS%d, which is not a listed upstream",
			in.announcer(), in.Prefix, details.FaultASN)
	case RouteLeak:
		return fmt.Sprintf("AS%d leaked %s of %s: %s", details.FaultASN, in.Prefix, in.announcer(), details.Cause)
	case PathMatched:
		return fmt.Sprintf("%s announced %s with a path that %s", in.announcer(), in.Prefix, details.Cause)
	}
	var faults []string
	for _, reason := range in.Reasons {
		faults = append(faults, explanations[reason])
	}
	return fmt.Sprintf("%s announced %s: %s", in.announcer(), in.Prefix, strings.Join(faults, "; "))
}

func (in *Incident) announcer() string {
	if len(in.Origins) > 1 {
		members := in.Origins[:len(in.Origins)-1]
		return fmt.Sprintf("the AS set %.100s", fmt.Sprint(members))
	}
	return fmt.Sprint("AS", in.Origin())
}

// A description names this many items, and counts the rest.
const describedItems = 5

func describeASNs(asns []uint32) string {
	return describeList(asns, describedItems, " or ", func(asn uint32) string { return fmt.Sprint("AS", asn) })
}

func describeVRPs(vrps []rpki.VRP) string {
	return describeList(vrps, describedItems, " and ", describeVRP)
}

func describeAllVRPs(vrps []rpki.VRP) string {
	if len(vrps) == 0 {
		return "no ROA"
	}
	return describeList(vrps, 10*describedItems, " and ", describeVRP)
}

func describeVRP(vrp rpki.VRP) string {
	if int(vrp.MaxLength) > vrp.Prefix.Bits() {
		return fmt.Sprintf("%s up to /%d from AS%d", vrp.Prefix, vrp.MaxLength, vrp.ASN)
	}
	return fmt.Sprintf("%s from AS%d", vrp.Prefix, vrp.ASN)
}

func describeList[T any](items []T, limit int, lastJoiner string, describe func(T) string) string {
	var words []string
	for _, item := range items[:min(len(items), limit)] {
		words = append(words, describe(item))
	}
	if len(items) > limit {
		words = append(words, fmt.Sprint(len(items)-limit, " more"))
	}
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + lastJoiner + words[len(words)-1]
}
