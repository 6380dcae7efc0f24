package filter

import (
	"cmp"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
)

// Source says how a Filter was made, so that another process can make the same one.
// The zero Source matches everything.
type Source struct {
	Spec Spec
	Now  time.Time // what "now" meant in Spec
	// AnyOf, if it is not empty, stands in for Spec.
	AnyOf []Source
	// These were applied afterwards.
	WithoutWindow, RouteKeysOnly bool
}

// Source returns how f was made.
func (f *Filter) Source() Source {
	if f == nil {
		return Source{}
	}
	return f.source
}

// Compile makes the Filter that s describes.
func (s Source) Compile() (*Filter, error) {
	f, err := Compile(s.Spec, s.Now)
	if err != nil {
		return nil, err
	}
	if len(s.AnyOf) > 0 {
		choices := make([]*Filter, len(s.AnyOf))
		for i, source := range s.AnyOf {
			if choices[i], err = source.Compile(); err != nil {
				return nil, err
			}
		}
		f = AnyOf(choices...)
	}
	if s.WithoutWindow {
		f = f.WithoutWindow()
	}
	if s.RouteKeysOnly {
		f = f.RouteKeysOnly()
	}
	return f, nil
}

// VRPs returns what s tests RPKI states against, or nil.
func (s Source) VRPs() rpki.Validator {
	vrps := s.Spec.VRPs
	for _, choice := range s.AnyOf {
		vrps = cmp.Or(vrps, choice.VRPs())
	}
	return vrps
}

// WithVRPs returns a copy of s that tests RPKI states against vrps.
func (s Source) WithVRPs(vrps rpki.Validator) Source {
	s.Spec.VRPs = vrps
	s.AnyOf = slices.Clone(s.AnyOf)
	for i, choice := range s.AnyOf {
		s.AnyOf[i] = choice.WithVRPs(vrps)
	}
	return s
}

// WithoutWindow returns f without its test of time.
func (f *Filter) WithoutWindow() *Filter {
	if f == nil {
		return nil
	}
	kept := f.keep(func(s subject) bool { return s != onTime })
	kept.source.WithoutWindow = true
	return kept
}

// RouteKeysOnly returns the tests of f on prefix, IP version and peer address.
// They give the same result for every announcement and withdrawal of a route. A
// test of the peer's AS would not, since some records give it as AS_TRANS. Nor
// would one of the path ID, since a route without one is the route with ID 0.
func (f *Filter) RouteKeysOnly() *Filter {
	if f == nil {
		return nil
	}
	kept := f.keep(func(s subject) bool { return s == onRouteKey })
	kept.source.RouteKeysOnly = true
	return kept
}

// TestsContent reports whether f has a test that RouteKeysOnly would drop.
func (f *Filter) TestsContent() bool {
	return f != nil && slices.ContainsFunc(f.conditions, func(c condition) bool { return c.subject != onRouteKey })
}

func (f *Filter) keep(wanted func(subject) bool) *Filter {
	kept := &Filter{source: f.source}
	for _, c := range f.conditions {
		if wanted(c.subject) {
			kept.conditions = append(kept.conditions, c)
		}
	}
	return kept
}

// AnyOf returns the Filter that passes what at least one of the choices does.
func AnyOf(choices ...*Filter) *Filter {
	f := new(Filter)
	tests := make([][]test, len(choices))
	for i, choice := range choices {
		f.source.AnyOf = append(f.source.AnyOf, choice.Source())
		m := choice.Matcher()
		tests[i] = slices.Concat(m.perRoute, m.shared)
	}
	f.add(condition{
		test: func(e *bgp.Element) bool {
			return slices.ContainsFunc(tests, func(choice []test) bool { return all(choice, e) })
		},
		selector: func(index Index) (pieces Pieces) {
			for _, choice := range choices {
				pieces |= choice.Select(index)
			}
			return pieces
		},
		subject:  onContent,
		perRoute: true,
	})
	return f
}
