package rules

import (
	"errors"
	"fmt"
	"slices"
)

// ErrNothingToAccept means that no change to a watch would make it expect the incident.
var ErrNothingToAccept = errors.New("a feed that is down cannot be accepted; turn off feed_down in the watch instead")

// Accept changes the watch so that it expects what an incident was about, and says how.
func (w *Watch) Accept(incident *Incident) (change string, err error) {
	options := &w.Options
	fault := incident.Details.FaultASN
	switch incident.Kind() {
	case FeedDown:
		return "", ErrNothingToAccept
	case ROAChanged:
		return "the watch already expects the new ROAs", nil
	case UnexpectedUpstream:
		options.Upstreams = append(options.Upstreams, fault)
		return fmt.Sprintf("AS%d is now an upstream", fault), nil
	case RouteLeak:
		options.Transits = append(options.Transits, fault)
		return fmt.Sprintf("AS%d may now carry the routes anywhere", fault), nil
	}

	rule, isListed := w.ruleFor(incident)
	change = fmt.Sprintf("%s is now listed", rule.Prefix)
	for _, reason := range incident.Reasons {
		switch reason {
		case UnexpectedMoreSpecific, UnexpectedPrefix:
		case UnexpectedOrigin:
			if len(rule.Origins) == 0 {
				rule.Origins = w.Origins
			}
			members := incident.Origins[:max(1, len(incident.Origins)-1)]
			rule.Origins = slices.Compact(slices.Sorted(slices.Values(slices.Concat(rule.Origins, members))))
			change += ", from " + describeASNs(rule.Origins)
			if !isListed { // Another network's route may end at any time.
				rule.Disabled = append(rule.Disabled, VisibilityLost)
			}
		case RPKIInvalid:
			rule.InvalidOrigins = append(slices.Clone(rule.InvalidOrigins), incident.Origin())
			change += fmt.Sprintf(", and AS%d's route to it may be RPKI-invalid", incident.Origin())
		default:
			rule.Disabled = append(rule.Disabled, reason)
			change += fmt.Sprintf(", with %s turned off", reason)
		}
	}

	wasOriginOnly := w.IsOriginOnly()
	if len(rule.Origins)+len(rule.Disabled)+len(rule.Paths)+len(rule.InvalidOrigins)+rule.MaxLength == 0 {
		w.Prefixes = append(w.Prefixes, rule.Prefix)
	} else {
		options.PrefixRules = SortRules(slices.Insert(options.PrefixRules, 0, rule))
	}
	// A watch that lost its last prefix of its own would no longer report more-specifics.
	if w.IsOriginOnly() && !wasOriginOnly {
		w.Prefixes = append(w.Prefixes, rule.Prefix)
	}
	return change, nil
}

// ruleFor returns a rule for exactly the incident's prefix, which says what the watch does now.
func (w *Watch) ruleFor(incident *Incident) (rule PrefixRule, isListed bool) {
	deciding := PrefixRule{}
	for _, listed := range w.Listed() {
		covers := listed.Prefix.Bits() <= incident.Prefix.Bits() && listed.Prefix.Contains(incident.Prefix.Addr())
		if covers && !listed.isDelegated && listed.Prefix.Bits() >= deciding.Prefix.Bits() {
			deciding = listed
		}
	}
	rule = deciding
	rule.Prefix = incident.Prefix
	rule.Disabled = slices.Clone(rule.Disabled)
	if rule.MaxLength <= rule.Prefix.Bits() {
		rule.MaxLength = 0
	}
	return rule, deciding.Prefix == incident.Prefix
}
