package irrdata

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"
	"github.com/uptrace/bun"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
)

// Filter says which objects are hidden. The one in force is stored, so that a
// refresh of RPKI by any process hides the same objects as the server would.
type Filter struct {
	RPKIAware   bool           `json:"rpki_aware,omitzero"` // RPKI-invalid routes are hidden
	Prefixes    []netip.Prefix `json:"prefixes,omitempty"`  // out of scope
	ASNs        []ASRange      `json:"asns,omitempty"`      // out of scope
	RPKIExempt  []string       `json:"rpki_exempt,omitempty"`
	ScopeExempt []string       `json:"scope_exempt,omitempty"`
}

// ASRange is a range of AS numbers: its first and its last.
type ASRange [2]uint32

// ParseASRange reads one AS number, or two with a hyphen.
func ParseASRange(text string) (ASRange, error) {
	firstText, lastText, isRange := strings.Cut(text, "-")
	if !isRange {
		asn, err := bgp.ParseFileASN(text)
		if err != nil {
			return ASRange{}, fmt.Errorf("%w; a range is written as 64512-65534", err)
		}
		return ASRange{asn, asn}, nil
	}
	first, firstErr := bgp.ParseASN(firstText)
	last, lastErr := bgp.ParseASN(lastText)
	if firstErr != nil || lastErr != nil || first > last {
		return ASRange{}, fmt.Errorf("%q is not an AS number, or a range such as 64512-65534", text)
	}
	return ASRange{first, last}, nil
}

// A compiledFilter is a Filter with the indexes that it needs to test objects.
type compiledFilter struct {
	Filter
	outOfScope bart.Lite
	vrps       *rpki.Index
}

func (f Filter) compile(vrps *rpki.Index) *compiledFilter {
	compiled := &compiledFilter{Filter: f, vrps: vrps}
	for _, prefix := range f.Prefixes {
		compiled.outOfScope.Insert(prefix)
	}
	return compiled
}

// compileFilter prepares f to test the routes in a set against the stored VRPs.
func (m *Mirror) compileFilter(ctx context.Context, tx bun.Tx, f Filter, routes routeSet) (*compiledFilter, error) {
	compiled := f.compile(new(rpki.Index))
	if !f.RPKIAware || routes.isEmpty() {
		return compiled, nil
	}

	view, err := m.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return nil, err
	}
	if routes.all {
		err = rpkidata.All(ctx, view, compiled.vrps.Add)
	} else {
		compiled.vrps, err = rpkidata.IndexFor(ctx, view, routes.prefixes...)
	}
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		return compiled, nil // Without RPKI data, no route is invalid.
	}
	return compiled, err
}

// hideReason returns why a route is hidden, or "" if it is visible. For an
// aut-num, prefix is the zero value.
func (f *compiledFilter) hideReason(source string, prefix netip.Prefix, asn uint32) string {
	holdsASN := func(r ASRange) bool { return r[0] <= asn && asn <= r[1] }
	outOfScope := f.outOfScope.OverlapsPrefix(prefix) || slices.ContainsFunc(f.ASNs, holdsASN)
	switch {
	case outOfScope && !slices.Contains(f.ScopeExempt, source):
		return originScope
	case f.vrps.Validate(prefix, asn).State() == rpki.Invalid && !slices.Contains(f.RPKIExempt, source):
		return originRPKI
	}
	return ""
}

// maxListedRoutes is the most routes whose VRPs are looked up by prefix. For more,
// every VRP is read.
const maxListedRoutes = 10_000

// A routeSet is the routes that a filter will be asked about.
type routeSet struct {
	prefixes []netip.Prefix
	all      bool // there are too many to list, so any route may be asked about
}

func (s *routeSet) add(prefix netip.Prefix) {
	if len(s.prefixes) == maxListedRoutes {
		s.all = true
		return
	}
	s.prefixes = append(s.prefixes, prefix)
}

func (s *routeSet) isEmpty() bool { return !s.all && len(s.prefixes) == 0 }
