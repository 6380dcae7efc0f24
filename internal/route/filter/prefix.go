package filter

import (
	"net/netip"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
)

type prefixes struct {
	table      bart.Lite
	super, sub bool
}

func newPrefixes(spec *Spec) values { return &prefixes{super: spec.IncludeSuper, sub: spec.IncludeSub} }

func (p *prefixes) add(text string) string {
	prefix, err := bgp.ParsePrefix(text)
	if err != nil {
		return prefixSyntax
	}
	p.table.Insert(prefix)
	return ""
}

const prefixSyntax = "a prefix such as 192.0.2.0/24 or 2001:db8::/32"

// checkPrefix checks a term without the cost of a table.
func checkPrefix(term string) error {
	text, _ := cutNegation(term)
	if _, err := bgp.ParsePrefix(text); err != nil {
		return &Error{Field: "prefix", Value: term, Expected: prefixSyntax}
	}
	return nil
}

func (*prefixes) present(*bgp.Element) bool { return true }

func (p *prefixes) anyMatches() test {
	switch {
	case p.super && p.sub:
		return func(e *bgp.Element) bool { return p.table.OverlapsPrefix(e.Prefix) }
	case p.sub:
		return func(e *bgp.Element) bool { return p.table.LookupPrefix(e.Prefix) }
	case p.super:
		return func(e *bgp.Element) bool { return p.table.OverlapsPrefix(e.Prefix) && p.anyInside(e.Prefix) }
	case p.table.Size() > maxLinearSearch:
		return func(e *bgp.Element) bool { return p.table.Get(e.Prefix) }
	}
	var exact set[netip.Prefix]
	for prefix := range p.table.All() {
		exact.insert(prefix)
	}
	return func(e *bgp.Element) bool { return exact.has(e.Prefix) }
}

func (p *prefixes) anyInside(route netip.Prefix) bool {
	for range p.table.Subnets(route) {
		return true
	}
	return false
}
