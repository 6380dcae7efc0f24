package inspectlens

import (
	"fmt"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset/country"
	"monocle/internal/dataset/inspect"
	"monocle/internal/rpc"
)

const (
	maxCountryCodeLength  = 3
	maxSuggestedCountries = 4
)

// subjectsOf returns the subjects of query and queries or, if there are none, the country.
func subjectsOf(p *api.InspectQueryParams) ([]inspect.Subject, error) {
	code, err := countryCode("country", p.Country)
	if err != nil {
		return nil, err
	}

	var subjects []inspect.Subject
	add := func(field, text string) error {
		subject, err := ParseSubject(field, text, p.QueryType)
		if err != nil {
			return err
		}
		if subject.Kind == inspect.KindName {
			subject.Country = code
		}
		subjects = append(subjects, subject)
		return nil
	}
	if query := string(p.Query); strings.TrimSpace(query) != "" {
		if err := add("query", query); err != nil {
			return nil, err
		}
	}
	for i, query := range p.Queries {
		if err := add(fmt.Sprintf("queries[%d]", i), query); err != nil {
			return nil, err
		}
	}

	switch {
	case len(subjects) > 0:
		return subjects, nil
	case code != "":
		return []inspect.Subject{{Kind: inspect.KindCountry, Text: p.Country, Country: code}}, nil
	}
	return nil, rpc.MissingParam("query", "an AS, a prefix, an address or a name, unless country is given")
}

// ParseSubject reads the value of a param as a query of the given type.
func ParseSubject(field, value string, queryType api.QueryType) (inspect.Subject, error) {
	text := strings.TrimSpace(value)
	if text == "" {
		return inspect.Subject{}, rpc.BadParam(field, value, "an AS, a prefix, an address or a name")
	}
	subject := inspect.Subject{Kind: inspect.Kind(queryType), Text: value}
	if queryType == api.QueryTypeAuto {
		subject.Kind = inspect.GuessKind(text)
	}

	var err error
	switch subject.Kind {
	case inspect.KindASN:
		subject.ASN, err = bgp.ParseASN(text)
		if err != nil || subject.ASN == 0 {
			return subject, rpc.BadParam(field, text, "an AS number from 1 to 4294967295")
		}
	case inspect.KindPrefix:
		subject.Prefix, err = bgp.ParsePrefix(text)
		if err != nil {
			return subject, rpc.BadParam(field, text, "an IP address, or a prefix such as 192.0.2.0/24")
		}
	case inspect.KindCountry:
		subject.Country, err = countryCode(field, text)
	case inspect.KindName: // any text is a name
	}
	return subject, err
}

// countryCode returns the code of the one country that text names, or "" if text is blank.
func countryCode(field, text string) (string, error) {
	trimmed := strings.TrimSpace(text)
	if trimmed == "" {
		return "", nil
	}
	if c, ok := country.ByName(text); ok {
		return c.Code, nil
	}

	found := country.Lookup(text)
	if len(found) > 1 {
		var names []string
		for _, c := range found[:min(len(found), maxSuggestedCountries)] {
			names = append(names, c.Name+" ("+c.Code+")")
		}
		return "", rpc.BadParam(field, text, "one country, such as "+strings.Join(names, " or "))
	}
	// Short text is likely a mistyped code, even if it happens to be part of some name.
	if len(found) == 0 || len(trimmed) <= maxCountryCodeLength {
		return "", rpc.BadParam(field, text, "a country's code or name")
	}
	return found[0].Code, nil
}
