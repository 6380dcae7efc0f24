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
	spec       Spec
	now        time.Time
	start, end time.Time
	conditions []condition // cheapest first
}

// condition is a test, and what is known of it.
type condition struct {
	test
	hope     hope // nil if a summary cannot tell
	subject  subject
	perRoute bool // it looks at what may differ between elements with one Serial
}

// subject is the part of an element that a condition looks at.
type subject int

const (
	onContent  subject = iota // what was said of a route
	onRouteKey                // which route it is
	onTime
)

// WithoutWindow returns f for all times.
func (f *Filter) WithoutWindow() *Filter {
	return f.keep(func(s subject) bool { return s != onTime })
}

// RouteKeysOnly returns the tests of f on prefix, IP version, peer and path ID.
// They give one verdict on all that is ever said of a route.
func (f *Filter) RouteKeysOnly() *Filter {
	return f.keep(func(s subject) bool { return s == onRouteKey })
}

func (f *Filter) keep(wanted func(subject) bool) *Filter {
	if f == nil {
		return nil
	}
	kept := new(Filter)
	for _, c := range f.conditions {
		if wanted(c.subject) {
			kept.conditions = append(kept.conditions, c)
		}
	}
	return kept
}

// Compile checks spec and prepares it for matching. now is the meaning of the
// time "now". The error is an *Error.
func Compile(spec Spec, now time.Time) (*Filter, error) {
	f := &Filter{spec: spec, now: now}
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

// Source returns what Compile was given, so that another process can make the same f.
func (f *Filter) Source() (spec Spec, now time.Time) {
	if f == nil {
		return spec, now
	}
	return f.spec, f.now
}

func (f *Filter) add(c condition) { f.conditions = append(f.conditions, c) }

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
		f.add(condition{test: func(e *bgp.Element) bool { return (e.Type == want) != negated }})
	}
	if version := spec.IPVersion; version != 0 {
		if version != 4 && version != 6 {
			return &Error{"ip_version", strconv.Itoa(version), "4 or 6"}
		}
		f.add(condition{
			test:    func(e *bgp.Element) bool { return e.Prefix.Addr().Is4() == (version == 4) },
			hope:    func(s Index) bool { return s.HasVersion(version) },
			subject: onRouteKey,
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
	serial           uint64 // of the last element that met the shared tests
	verdict          bool   // how that went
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
