package filter

import (
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/bgp/community"
	"monocle/internal/rpki"
)

// Limits on the terms of one field. Patterns are tried one by one; other values
// are looked up.
const (
	maxValues      = 2_000_000
	maxCommunities = 1000
	maxPathRegexps = 100
)

const asPathField = "as_path"

var prefixField = &field{
	name:      "prefix",
	list:      func(s *Spec) *[]string { return &s.Prefix },
	limit:     maxValues,
	subject:   onRouteKey,
	perRoute:  true,
	newValues: newPrefixes,
}

// fields is in the order of testing: cheapest first.
var fields = []*field{
	{
		name:      "path_id",
		list:      func(s *Spec) *[]string { return &s.PathID },
		limit:     maxValues,
		subject:   onContent,
		perRoute:  true,
		newValues: func(s *Spec) values { return pathIDs{oneOf(parseNumber, pathID)(s)} },
	},
	prefixField,
	{
		name:      "rpki",
		list:      func(s *Spec) *[]string { return &s.RPKI },
		limit:     maxValues,
		subject:   onContent,
		perRoute:  true,
		newValues: newRPKIStates,
	},
	{
		name:      "peer_asn",
		list:      func(s *Spec) *[]string { return &s.PeerASN },
		limit:     maxValues,
		subject:   onContent,
		newValues: ofPeer(oneOf(parseASN, peerASN)),
	},
	{
		name:      "peer_ip",
		list:      func(s *Spec) *[]string { return &s.PeerIP },
		limit:     maxValues,
		subject:   onRouteKey,
		newValues: ofPeer(oneOf(parseAddr, peerIP)),
	},
	contentField("next_hop", func(s *Spec) *[]string { return &s.NextHop }, oneOf(parseAddr, nextHop)),
	contentField("origin", func(s *Spec) *[]string { return &s.Origin }, oneOf(parseOrigin, origin)),
	contentField("med", func(s *Spec) *[]string { return &s.MED }, oneOf(parseNumber, med)),
	contentField("local_pref", func(s *Spec) *[]string { return &s.LocalPref }, oneOf(parseNumber, localPref)),
	contentField("only_to_customer", func(s *Spec) *[]string { return &s.OTC }, oneOf(parseASNOrZero, otc)),
	contentField("aggr_asn", func(s *Spec) *[]string { return &s.AggrASN }, oneOf(parseASNOrZero, aggrASN)),
	contentField("aggr_ip", func(s *Spec) *[]string { return &s.AggrIP }, oneOf(parseAddr, aggrIP)),
	contentField("origin_asn", func(s *Spec) *[]string { return &s.OriginASN }, newOriginASNs),
	{
		name:      "communities",
		list:      func(s *Spec) *[]string { return &s.Communities },
		limit:     maxCommunities,
		subject:   onContent,
		newValues: func(*Spec) values { return new(communities) },
	},
	{
		name:      asPathField,
		list:      func(s *Spec) *[]string { return &s.ASPath },
		limit:     maxPathRegexps,
		subject:   onContent,
		newValues: func(*Spec) values { return new(paths) },
	},
}

// contentField returns a field that looks up one attribute of an update.
func contentField(name string, list func(*Spec) *[]string, newValues func(*Spec) values) *field {
	return &field{name: name, list: list, limit: maxValues, subject: onContent, newValues: newValues}
}

func newRPKIStates(s *Spec) values {
	states := &scalars[rpki.State]{parse: parseState}
	if s.VRPs != nil {
		states.get = s.VRPs.StateOf
	}
	return states
}

// pathIDs are values that only a route with a path ID can have.
type pathIDs struct{ values }

func newOriginASNs(*Spec) values { return new(originASNs) }

func pathID(e *bgp.Element) (uint32, bool)      { return e.PathID, e.HasPathID }
func peerASN(e *bgp.Element) (uint32, bool)     { return e.Peer.ASN, true }
func peerIP(e *bgp.Element) (netip.Addr, bool)  { return e.Peer.Addr.Unmap(), e.Peer.Addr.IsValid() }
func nextHop(e *bgp.Element) (netip.Addr, bool) { return e.NextHop.Unmap(), e.NextHop.IsValid() }
func origin(e *bgp.Element) (bgp.Origin, bool)  { return e.Attrs.Origin() }
func med(e *bgp.Element) (uint32, bool)         { return e.Attrs.MED() }
func localPref(e *bgp.Element) (uint32, bool)   { return e.Attrs.LocalPref() }
func otc(e *bgp.Element) (uint32, bool)         { return e.Attrs.OTC() }

func aggrASN(e *bgp.Element) (uint32, bool) {
	aggregator, ok := e.Attrs.Aggregator()
	return aggregator.ASN, ok
}

func aggrIP(e *bgp.Element) (netip.Addr, bool) {
	aggregator, ok := e.Attrs.Aggregator()
	return aggregator.Addr, ok
}

// Each parser returns a value and "", or else a description of what it expected.

func parseNumber(text string) (uint32, string) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
	if err != nil {
		return 0, "a whole number from 0 to 4294967295"
	}
	return uint32(n), ""
}

func parseASN(text string) (uint32, string) {
	asn, err := bgp.ParseASN(text)
	if err != nil || asn == 0 {
		return 0, "an AS number from 1 to 4294967295, such as 13335 or AS13335"
	}
	return asn, ""
}

// parseASNOrZero is for attributes in which faulty routers do put AS 0.
func parseASNOrZero(text string) (uint32, string) {
	asn, err := bgp.ParseASN(text)
	if err != nil {
		return 0, "an AS number up to 4294967295, such as 13335 or AS13335"
	}
	return asn, ""
}

func parseAddr(text string) (netip.Addr, string) {
	addr, err := bgp.ParseAddr(text)
	if err != nil {
		return netip.Addr{}, "an IP address such as 192.0.2.1 or 2001:db8::1"
	}
	return addr, ""
}

func parseOrigin(text string) (bgp.Origin, string) {
	for o := range bgp.OriginIncomplete + 1 {
		if strings.EqualFold(strings.TrimSpace(text), o.String()) {
			return o, ""
		}
	}
	return 0, "igp, egp or incomplete (the origin AS is origin_asn)"
}

func parseState(text string) (rpki.State, string) {
	word := strings.NewReplacer("-", "", "_", "", " ", "").Replace(text)
	for state := range rpki.Valid + 1 {
		if strings.EqualFold(word, state.String()) {
			return state, ""
		}
	}
	return 0, "valid, invalid or notfound"
}

// scalars are the values of a field that an element has at most one of.
type scalars[T comparable] struct {
	set[T]
	parse func(string) (value T, expected string)
	get   func(*bgp.Element) (T, bool)
}

func oneOf[T comparable](parse func(string) (T, string), get func(*bgp.Element) (T, bool)) func(*Spec) values {
	return func(*Spec) values { return &scalars[T]{parse: parse, get: get} }
}

func (s *scalars[T]) add(text string) string {
	value, expected := s.parse(text)
	s.insert(value)
	return expected
}

func (s *scalars[T]) anyMatches() test {
	return func(e *bgp.Element) bool {
		value, ok := s.get(e)
		return ok && s.has(value)
	}
}

func (s *scalars[T]) present(e *bgp.Element) bool {
	_, ok := s.get(e)
	return ok
}

type originASNs struct{ set[uint32] }

func (o *originASNs) add(text string) string {
	asn, expected := parseASN(text)
	o.insert(asn)
	return expected
}

func (o *originASNs) anyMatches() test {
	return func(e *bgp.Element) bool {
		path, _ := e.Attrs.Path()
		origins := path.Origins()
		for i := range origins.Len() {
			if o.has(origins.At(i)) {
				return true
			}
		}
		return false
	}
}

func (*originASNs) present(e *bgp.Element) bool {
	path, _ := e.Attrs.Path()
	return path.Origins().Len() > 0
}

type communities struct{ patterns community.Patterns }

func (c *communities) add(text string) string {
	if !c.patterns.Add(text) {
		return community.Syntax
	}
	return ""
}

func (c *communities) anyMatches() test {
	return func(e *bgp.Element) bool { return c.patterns.Match(e.Attrs) }
}

func (*communities) present(e *bgp.Element) bool {
	return e.Attrs.Communities().Len() > 0 ||
		e.Attrs.ExtendedCommunities().Len() > 0 ||
		e.Attrs.LargeCommunities().Len() > 0
}
