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
	source     Source
	start, end time.Time
	conditions []condition // cheapest first
}

// condition is a test and the facts that decide when it is applied.
type condition struct {
	test
	selector selector // nil if an Index cannot rule anything out
	subject  subject
	perRoute bool // the result may differ between elements with the same Serial
}

// subject is the part of an element that a condition looks at.
type subject int

const (
	onContent  subject = iota // what one record says of a route
	onRouteKey                // which route it is: its prefix and its peer's address
	onTime
)

// Compile checks spec and prepares it for matching. now is the meaning of the
// time "now". The error is an *Error.
func Compile(spec Spec, now time.Time) (*Filter, error) {
	f := &Filter{source: Source{Spec: spec, Now: now}}
	if err := f.addWindow(&spec, now); err != nil {
		return nil, err
	}
	if err := f.addSingleValues(&spec); err != nil {
		return nil, err
	}
	for _, field := range fields {
		conditions, err := field.compile(&spec)
		if err != nil {
			return nil, err
		}
		f.conditions = append(f.conditions, conditions...)
	}
	return f, nil
}

func (f *Filter) add(c condition) { f.conditions = append(f.conditions, c) }

var elemTypes = map[string]bgp.Type{
	"a":            bgp.Announce,
	"announce":     bgp.Announce,
	"announcement": bgp.Announce,
	"w":            bgp.Withdraw,
	"withdraw":     bgp.Withdraw,
	"withdrawal":   bgp.Withdraw,
}

func parseElemType(text string) (bgp.Type, bool) {
	elemType, ok := elemTypes[strings.ToLower(strings.TrimSpace(text))]
	return elemType, ok
}

// addSingleValues adds the conditions for the fields of spec that are not lists.
func (f *Filter) addSingleValues(spec *Spec) error {
	if spec.ElemType != "" {
		text, negated := cutNegation(spec.ElemType)
		want, ok := parseElemType(text)
		if !ok {
			return &Error{Field: "elem_type", Value: spec.ElemType, Expected: "A (announce) or W (withdraw)"}
		}
		f.add(condition{test: func(e *bgp.Element) bool { return (e.Type == want) != negated }})
	}
	if version := spec.IPVersion; version != 0 {
		if version != 4 && version != 6 {
			return &Error{Field: "ip_version", Value: strconv.Itoa(version), Expected: "4 or 6"}
		}
		f.add(condition{
			test:     func(e *bgp.Element) bool { return e.Prefix.Addr().Is4() == (version == 4) },
			selector: versionSelector(version),
			subject:  onRouteKey,
		})
	}
	if spec.Atomic != nil {
		want := *spec.Atomic
		f.add(condition{test: func(e *bgp.Element) bool { return e.Attrs.AtomicAggregate() == want }})
	}
	return nil
}

// Matcher applies a Filter to a stream of elements. It tests the attributes of
// an update once for all its prefixes, so it is for one goroutine.
type Matcher struct {
	perRoute, shared []test
	serial           uint64 // of the last element that the shared tests were run on
	sharedPassed     bool   // whether that element passed them
}

// Matcher returns a new Matcher for f.
func (f *Filter) Matcher() *Matcher {
	m := new(Matcher)
	if f == nil {
		return m
	}
	for _, c := range f.conditions {
		if c.perRoute {
			m.perRoute = append(m.perRoute, c.test)
		} else {
			m.shared = append(m.shared, c.test)
		}
	}
	return m
}

// Match reports whether e passes the filter.
func (m *Matcher) Match(e *bgp.Element) bool {
	if e.Serial == m.serial && e.Serial != 0 {
		return m.sharedPassed && all(m.perRoute, e)
	}
	if !all(m.perRoute, e) {
		return false
	}
	m.serial = e.Serial
	m.sharedPassed = all(m.shared, e)
	return m.sharedPassed
}

// RulesOutUpdate reports whether Match has found that no element with e's Serial can pass.
func (m *Matcher) RulesOutUpdate(e *bgp.Element) bool {
	return e.Serial == m.serial && e.Serial != 0 && !m.sharedPassed
}

func all(tests []test, e *bgp.Element) bool {
	for _, passes := range tests {
		if !passes(e) {
			return false
		}
	}
	return true
}
