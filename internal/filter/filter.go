package filter

import (
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
)

// test is one condition. It reads the wire bytes and allocates nothing.
type test func(*bgp.Element) bool

// Filter is a compiled Spec, safe for concurrent use. A nil *Filter matches
// everything.
type Filter struct {
	start, end time.Time
	perRoute   []test // on what may differ between elements with one Serial
	shared     []test // on the rest, cheapest first
}

// Compile checks spec and prepares it for matching. now is the meaning of the
// time "now". The error is an *Error.
func Compile(spec Spec, now time.Time) (*Filter, error) {
	f := new(Filter)
	if err := f.addWindow(&spec, now); err != nil {
		return nil, err
	}
	if err := f.addSingleValues(&spec); err != nil {
		return nil, err
	}
	for _, field := range fields {
		tests, err := field.compile(&spec)
		if err != nil {
			return nil, err
		}
		if field.perRoute {
			f.perRoute = append(f.perRoute, tests...)
		} else {
			f.shared = append(f.shared, tests...)
		}
	}
	return f, nil
}

var elemTypes = map[string]bgp.Type{
	"a": bgp.Announce, "announce": bgp.Announce, "announcement": bgp.Announce,
	"w": bgp.Withdraw, "withdraw": bgp.Withdraw, "withdrawal": bgp.Withdraw,
}

func (f *Filter) addSingleValues(spec *Spec) error {
	if spec.ElemType != "" {
		text, negated := cutNegation(spec.ElemType)
		want, ok := elemTypes[strings.ToLower(strings.TrimSpace(text))]
		if !ok {
			return &Error{"elem_type", spec.ElemType, "A (announce) or W (withdraw)"}
		}
		f.shared = append(f.shared, func(e *bgp.Element) bool { return (e.Type == want) != negated })
	}
	if version := spec.IPVersion; version != 0 {
		if version != 4 && version != 6 {
			return &Error{"ip_version", strconv.Itoa(version), "4 or 6"}
		}
		f.shared = append(f.shared, func(e *bgp.Element) bool { return e.Prefix.Addr().Is4() == (version == 4) })
	}
	if spec.Atomic != nil {
		want := *spec.Atomic
		f.shared = append(f.shared, func(e *bgp.Element) bool { return e.Attrs.AtomicAggregate() == want })
	}
	return nil
}

// Matcher applies a Filter to a stream of elements. It tests the attributes of
// an update once for all its prefixes, so it is for one goroutine.
type Matcher struct {
	perRoute, shared []test
	serial           uint64 // of the last element that met the shared tests
	verdict          bool   // how that went
}

// Matcher returns a new Matcher for f.
func (f *Filter) Matcher() *Matcher {
	if f == nil {
		return new(Matcher)
	}
	return &Matcher{perRoute: f.perRoute, shared: f.shared}
}

// Match reports whether e passes the filter.
func (m *Matcher) Match(e *bgp.Element) bool {
	if e.Serial == m.serial && e.Serial != 0 {
		return m.verdict && all(m.perRoute, e)
	}
	if !all(m.perRoute, e) {
		return false
	}
	m.serial, m.verdict = e.Serial, all(m.shared, e)
	return m.verdict
}

func all(tests []test, e *bgp.Element) bool {
	for _, passes := range tests {
		if !passes(e) {
			return false
		}
	}
	return true
}
