package inspectlens

import (
	"net/netip"
	"regexp"
	"strings"
	"sync"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset/country"
	"monocle/internal/rpc"
)

// A Subject is what a query asks about.
type Subject struct {
	text    string // as given
	kind    api.QueryType
	asn     uint32 // 0 unless the text is an AS number
	prefix  netip.Prefix
	country string // a code
}

// These tell what a query was meant to be, so that a slip in an address is
// refused rather than searched for as a name.
var (
	likeASN = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)^(as ?)?\d+(\.\d+)?$`)
	})
	likePrefix = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)^(\d+\.\d+\.[\d.]*(:\d+)?|[\da-f]*:[\da-f]*:[\da-f:.]*(%\w+)?)( ?/.*)?$|^\d+\.[\d.]+/\d*$`)
	})
)

func guessKind(text string) api.QueryType {
	switch {
	case likeASN().MatchString(text):
		return api.QueryTypeASN
	case likePrefix().MatchString(text):
		return api.QueryTypePrefix
	}
	return api.QueryTypeName
}

// ParseSubject reads the value of a param as a query of the given type.
func ParseSubject(field, text string, kind api.QueryType) (s Subject, err error) {
	s = Subject{text: text, kind: kind}
	if text = strings.TrimSpace(text); text == "" {
		return s, rpc.BadParam(field, s.text, "an AS, a prefix, an address or a name")
	}
	if kind == api.QueryTypeAuto {
		s.kind = guessKind(text)
	}
	switch s.kind {
	case api.QueryTypeASN:
		if s.asn, err = bgp.ParseASN(text); err != nil || s.asn == 0 {
			return s, rpc.BadParam(field, text, "an AS number from 1 to 4294967295")
		}
	case api.QueryTypePrefix:
		if s.prefix, err = bgp.ParsePrefix(text); err != nil {
			return s, rpc.BadParam(field, text, "an IP address, or a prefix such as 192.0.2.0/24")
		}
	case api.QueryTypeCountry:
		s.country, err = countryCode(field, text)
	default: // any text is a name
	}
	return s, err
}

// countryCode returns the code of the one country that text names, or "" for
// no text.
func countryCode(field, text string) (string, error) {
	if strings.TrimSpace(text) == "" {
		return "", nil
	}
	if c, ok := country.ByName(text); ok {
		return c.Code, nil
	}
	found := country.Lookup(text)
	switch {
	case len(found) == 0, len(found) == 1 && len(strings.TrimSpace(text)) <= 3: // a mistyped code may be part of some name
		return "", rpc.BadParam(field, text, "a country's code or name")
	case len(found) == 1:
		return found[0].Code, nil
	}
	var names []string
	for _, c := range found[:min(len(found), 4)] {
		names = append(names, c.Name+" ("+c.Code+")")
	}
	return "", rpc.BadParam(field, text, "one country, such as "+strings.Join(names, " or "))
}
