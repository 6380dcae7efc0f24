package filter_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/testenv"
)

// generator draws from small ranges, so that filters and elements often meet.
type generator struct{ *rand.Rand }

func (g generator) number() uint32 { return []uint32{1, 2, 3, 11, 12, 21, 70000}[g.IntN(7)] }

func (g generator) addr(v4 bool) netip.Addr {
	if v4 {
		return netip.AddrFrom4([4]byte{10, byte(g.IntN(4) << 6), byte(g.IntN(2)), 0})
	}
	return netip.AddrFrom16([16]byte{0x20, byte(g.IntN(4) << 6), byte(g.IntN(2))})
}

func (g generator) prefix(v4 bool) netip.Prefix {
	return netip.PrefixFrom(g.addr(v4), []int{0, 8, 9, 10, 16, 23, 24, 32}[g.IntN(8)]).Masked()
}

func (g generator) attrs() *bgp.Attrs {
	var segments []bgp.Segment
	for range g.IntN(4) {
		kinds := []bgp.SegmentType{2, 2, 2, 1, 3, 4} // half are AS_SEQUENCE
		kind := kinds[g.IntN(len(kinds))]
		asns := []uint32{g.number(), g.number(), g.number()}
		segments = append(segments, bgp.NewSegment(kind, asns[:1+g.IntN(3)]...))
	}
	b := new(bgp.Builder)
	for _, add := range []func(){
		func() { b.Origin(bgp.Origin(g.IntN(3))) },
		func() { b.Path(segments...) },
		func() { b.MED(g.number()) },
		func() { b.LocalPref(g.number()) },
		func() { b.AtomicAggregate() },
		func() { b.Aggregator(bgp.Aggregator{ASN: g.number(), Addr: g.addr(true)}) },
		func() { b.Communities(bgp.Community(g.IntN(3)<<16|g.IntN(3)), bgp.Community(g.IntN(3))) },
		func() {
			b.LargeCommunities(bgp.LargeCommunity{ASN: g.Uint32N(3), Data1: g.Uint32N(3), Data2: g.Uint32N(3)})
		},
		func() { b.OTC(g.number()) },
	} {
		if g.IntN(4) > 0 {
			add()
		}
	}
	return must(b.Attrs())
}

// elements returns at least n elements, in runs with one Serial as from a decoder.
func (g generator) elements(n int) (list []*bgp.Element) {
	for len(list) < n {
		v4 := g.IntN(2) == 0
		e := bgp.Element{
			Type:      bgp.Withdraw,
			Peer:      bgp.Peer{Addr: g.addr(g.IntN(2) == 0), ASN: g.number()},
			HasPathID: g.IntN(2) == 0,
		}
		if g.IntN(5) > 0 {
			e.Type = bgp.Announce
			e.Attrs = g.attrs()
			e.NextHop = g.addr(v4)
		}
		if g.IntN(4) > 0 {
			e.Serial = uint64(len(list) + 1)
		}
		for range 1 + g.IntN(3) {
			e.Prefix = g.prefix(v4)
			e.PathID = g.number()
			list = append(list, e.Clone())
		}
	}
	return list
}

// slowField tests a field by the text of its values.
type slowField struct {
	list   *[]string
	draw   func() string
	values func(e *bgp.Element) []string
	same   func(term, value string) bool // nil for equality
}

func text[T any](value T, present bool) []string {
	if !present {
		return nil
	}
	return []string{fmt.Sprint(value)}
}

func (g generator) slowFields(s *filter.Spec) []slowField {
	number := func() string { return fmt.Sprint(g.number()) }
	addr := func() string { return g.addr(g.IntN(2) == 0).String() }
	pick := func(from ...string) string { return from[g.IntN(len(from))] }
	compiled := map[string]*regexp.Regexp{}
	matchesRegexp := func(term, value string) bool {
		if compiled[term] == nil {
			compiled[term] = regexp.MustCompile(strings.ReplaceAll(term, "_", `(^|$|\D)`))
		}
		return compiled[term].MatchString(value)
	}

	return []slowField{
		{list: &s.PeerASN, draw: number, values: func(e *bgp.Element) []string { return text(e.Peer.ASN, true) }},
		{list: &s.PeerIP, draw: addr, values: func(e *bgp.Element) []string { return text(e.Peer.Addr, true) }},
		{list: &s.NextHop, draw: addr, values: func(e *bgp.Element) []string {
			return text(e.NextHop, e.NextHop.IsValid())
		}},
		{list: &s.PathID, draw: number, values: func(e *bgp.Element) []string { return text(e.PathID, e.HasPathID) }},
		{list: &s.MED, draw: number, values: func(e *bgp.Element) []string { return text(e.Attrs.MED()) }},
		{list: &s.LocalPref, draw: number, values: func(e *bgp.Element) []string { return text(e.Attrs.LocalPref()) }},
		{list: &s.OTC, draw: number, values: func(e *bgp.Element) []string { return text(e.Attrs.OTC()) }},
		{list: &s.AggrASN, draw: number, values: func(e *bgp.Element) []string {
			aggregator, ok := e.Attrs.Aggregator()
			return text(aggregator.ASN, ok)
		}},
		{list: &s.AggrIP, draw: addr, values: func(e *bgp.Element) []string {
			aggregator, ok := e.Attrs.Aggregator()
			return text(aggregator.Addr, ok)
		}},
		{
			list:   &s.Origin,
			draw:   func() string { return pick("igp", "EGP", "Incomplete") },
			values: func(e *bgp.Element) []string { return text(e.Attrs.Origin()) },
			same:   strings.EqualFold,
		},
		{list: &s.OriginASN, draw: number, values: originTexts},
		{
			list:   &s.Prefix,
			draw:   func() string { return g.prefix(g.IntN(2) == 0).String() },
			values: func(e *bgp.Element) []string { return text(e.Prefix, true) },
			same: func(term, value string) bool {
				want, route := netip.MustParsePrefix(term), netip.MustParsePrefix(value)
				inside := want.Overlaps(route) && route.Bits() > want.Bits()
				covers := want.Overlaps(route) && route.Bits() < want.Bits()
				return want == route || (s.IncludeSub && inside) || (s.IncludeSuper && covers)
			},
		},
		{
			list:   &s.Communities,
			draw:   func() string { return pick("0", "1", "*") + ":" + pick("1", "2", "*") + pick("", "", ":1", ":*") },
			values: communityTexts,
			same: func(term, value string) bool {
				return must(path.Match(strings.ReplaceAll(term, ":", "/"), value))
			},
		},
		{
			list: &s.ASPath,
			draw: func() string {
				start := pick("^", "_", "_", "") + number()
				middle := pick("", "", "", "_2", "_.*_1", "?", "|3 ", "(_11)+", "(_12)*")
				return start + middle + pick("$", "_", "_", "")
			},
			values: func(e *bgp.Element) []string { return text(e.Attrs.Path()) },
			same:   matchesRegexp,
		},
	}
}

// originTexts reads the origins from the last word of the path's text.
func originTexts(e *bgp.Element) []string {
	p, _ := e.Attrs.Path()
	words := strings.Fields(p.String())
	if len(words) == 0 {
		return nil
	}
	return strings.Split(strings.Trim(words[len(words)-1], "{}[]()"), ",")
}

// communityTexts writes communities with slashes, so that path.Match can test them.
func communityTexts(e *bgp.Element) (all []string) {
	for i := range e.Attrs.Communities().Len() {
		c := e.Attrs.Communities().At(i)
		all = append(all, fmt.Sprint(c.ASN(), "/", c.Value()))
	}
	for i := range e.Attrs.LargeCommunities().Len() {
		c := e.Attrs.LargeCommunities().At(i)
		all = append(all, fmt.Sprint(c.ASN, "/", c.Data1, "/", c.Data2))
	}
	return all
}

func (f slowField) matches(term, value string) bool {
	if term == "*" {
		return true
	}
	if f.same == nil {
		return term == value
	}
	return f.same(term, value)
}

func (f slowField) passes(e *bgp.Element) bool {
	wanted, found := false, false
	values := f.values(e)
	for _, term := range *f.list {
		term, negated := strings.CutPrefix(term, "!")
		hit := slices.ContainsFunc(values, func(value string) bool { return f.matches(term, value) })
		if negated && hit {
			return false
		}
		wanted = wanted || !negated
		found = found || hit
	}
	return found || !wanted
}

// fill gives the spec terms in one or two fields, and returns those fields.
func (g generator) fill(s *filter.Spec) []slowField {
	s.IncludeSub = g.IntN(2) == 0
	s.IncludeSuper = g.IntN(2) == 0
	all := g.slowFields(s)
	g.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	chosen := all[:1+g.IntN(2)]
	for _, f := range chosen {
		for range []int{1, 1, 2, 3, 16}[g.IntN(5)] {
			term := f.draw()
			if g.IntN(20) == 0 {
				term = "*"
			}
			if g.IntN(5) == 0 {
				term = "!" + term
			}
			*f.list = append(*f.list, term)
		}
	}
	return chosen
}

func TestAgreesWithASlowReference(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 2))}
	elements := g.elements(200)
	verdicts := map[bool]int{}
	for range 1500 {
		var spec filter.Spec
		chosen := g.fill(&spec)
		m := must(filter.Compile(spec, now)).Matcher()
		for _, e := range elements {
			want := !slices.ContainsFunc(chosen, func(f slowField) bool { return !f.passes(e) })
			verdicts[want]++
			if m.Match(e) != want {
				t.Fatalf("%+v on %q, %q: want %v", spec, chosen[0].values(e), chosen[len(chosen)-1].values(e), want)
			}
		}
	}
	if min(verdicts[true], verdicts[false]) < 30_000 {
		t.Errorf("the cases are one-sided: %v", verdicts)
	}
}

func TestMatchingDoesNotAllocate(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(3, 4))}
	elements := g.elements(50)
	for range 300 {
		var spec filter.Spec
		g.fill(&spec)
		if testenv.Race() && len(spec.ASPath) > 0 {
			continue // under the race detector, a sync.Pool drops buffers
		}
		m := must(filter.Compile(spec, now)).Matcher()
		allocs := testing.AllocsPerRun(10, func() {
			for _, e := range elements {
				m.Match(e)
			}
		})
		if allocs > 0 {
			t.Fatalf("%+v: %v allocations", spec, allocs)
		}
	}
}
