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

// world draws from small ranges, so that filters and elements often meet.
type world struct{ *rand.Rand }

func (w world) number() uint32 { return []uint32{1, 2, 3, 11, 12, 21, 70000}[w.IntN(7)] }

func (w world) addr(v4 bool) netip.Addr {
	if v4 {
		return netip.AddrFrom4([4]byte{10, byte(w.IntN(4) << 6), byte(w.IntN(2)), 0})
	}
	return netip.AddrFrom16([16]byte{0x20, byte(w.IntN(4) << 6), byte(w.IntN(2))})
}

func (w world) prefix(v4 bool) netip.Prefix {
	return netip.PrefixFrom(w.addr(v4), []int{0, 8, 9, 10, 16, 23, 24, 32}[w.IntN(8)]).Masked()
}

func (w world) attrs() *bgp.Attrs {
	var segments []bgp.Segment
	for range w.IntN(4) {
		kind := []bgp.SegmentType{2, 2, 2, 1, 3, 4}[w.IntN(6)]
		segments = append(segments, bgp.NewSegment(kind, []uint32{w.number(), w.number(), w.number()}[:1+w.IntN(3)]...))
	}
	b := new(bgp.Builder)
	for _, add := range []func(){
		func() { b.Origin(bgp.Origin(w.IntN(3))) },
		func() { b.Path(segments...) },
		func() { b.MED(w.number()) },
		func() { b.LocalPref(w.number()) },
		func() { b.AtomicAggregate() },
		func() { b.Aggregator(bgp.Aggregator{ASN: w.number(), Addr: w.addr(true)}) },
		func() { b.Communities(bgp.Community(w.IntN(3)<<16|w.IntN(3)), bgp.Community(w.IntN(3))) },
		func() {
			b.LargeCommunities(bgp.LargeCommunity{ASN: w.Uint32N(3), Data1: w.Uint32N(3), Data2: w.Uint32N(3)})
		},
		func() { b.OTC(w.number()) },
	} {
		if w.IntN(4) > 0 {
			add()
		}
	}
	return must(b.Attrs())
}

// elements come in runs with one Serial, as from a decoder.
func (w world) elements(n int) (list []*bgp.Element) {
	for len(list) < n {
		v4 := w.IntN(2) == 0
		e := bgp.Element{Type: bgp.Withdraw, Peer: bgp.Peer{Addr: w.addr(w.IntN(2) == 0), ASN: w.number()}, HasPathID: w.IntN(2) == 0}
		if w.IntN(5) > 0 {
			e.Type, e.Attrs, e.NextHop = bgp.Announce, w.attrs(), w.addr(v4)
		}
		if w.IntN(4) > 0 {
			e.Serial = uint64(len(list) + 1)
		}
		for range 1 + w.IntN(3) {
			e.Prefix, e.PathID = w.prefix(v4), w.number()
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

func (w world) slowFields(s *filter.Spec) []slowField {
	number := func() string { return fmt.Sprint(w.number()) }
	addr := func() string { return w.addr(w.IntN(2) == 0).String() }
	pick := func(from ...string) string { return from[w.IntN(len(from))] }
	compiled := map[string]*regexp.Regexp{}
	return []slowField{
		{&s.PeerASN, number, func(e *bgp.Element) []string { return text(e.Peer.ASN, true) }, nil},
		{&s.PeerIP, addr, func(e *bgp.Element) []string { return text(e.Peer.Addr, true) }, nil},
		{&s.NextHop, addr, func(e *bgp.Element) []string { return text(e.NextHop, e.NextHop.IsValid()) }, nil},
		{&s.PathID, number, func(e *bgp.Element) []string { return text(e.PathID, e.HasPathID) }, nil},
		{&s.MED, number, func(e *bgp.Element) []string { return text(e.Attrs.MED()) }, nil},
		{&s.LocalPref, number, func(e *bgp.Element) []string { return text(e.Attrs.LocalPref()) }, nil},
		{&s.OTC, number, func(e *bgp.Element) []string { return text(e.Attrs.OTC()) }, nil},
		{&s.AggrASN, number, func(e *bgp.Element) []string { a, ok := e.Attrs.Aggregator(); return text(a.ASN, ok) }, nil},
		{&s.AggrIP, addr, func(e *bgp.Element) []string { a, ok := e.Attrs.Aggregator(); return text(a.Addr, ok) }, nil},
		{&s.Origin, func() string { return pick("igp", "EGP", "Incomplete") }, func(e *bgp.Element) []string { return text(e.Attrs.Origin()) }, strings.EqualFold},
		{&s.OriginASN, number, func(e *bgp.Element) []string {
			p, _ := e.Attrs.Path()
			words := strings.Fields(p.String())
			if len(words) == 0 {
				return nil
			}
			return strings.Split(strings.Trim(words[len(words)-1], "{}[]()"), ",")
		}, nil},
		{
			&s.Prefix, func() string { return w.prefix(w.IntN(2) == 0).String() },
			func(e *bgp.Element) []string { return text(e.Prefix, true) },
			func(term, value string) bool {
				want, route := netip.MustParsePrefix(term), netip.MustParsePrefix(value)
				return want == route || want.Overlaps(route) && (s.IncludeSub && route.Bits() > want.Bits() || s.IncludeSuper && route.Bits() < want.Bits())
			},
		},
		{
			&s.Communities, func() string { return pick("0", "1", "*") + ":" + pick("1", "2", "*") + pick("", "", ":1", ":*") },
			func(e *bgp.Element) (all []string) {
				for i := range e.Attrs.Communities().Len() {
					c := e.Attrs.Communities().At(i)
					all = append(all, fmt.Sprint(c.ASN(), "/", c.Value()))
				}
				for i := range e.Attrs.LargeCommunities().Len() {
					c := e.Attrs.LargeCommunities().At(i)
					all = append(all, fmt.Sprint(c.ASN, "/", c.Data1, "/", c.Data2))
				}
				return all
			},
			func(term, value string) bool { return must(path.Match(strings.ReplaceAll(term, ":", "/"), value)) },
		},
		{
			&s.ASPath, func() string {
				return pick("^", "_", "_", "") + number() + pick("", "", "", "_2", "_.*_1", "?", "|3 ", "(_11)+", "(_12)*") + pick("$", "_", "_", "")
			},
			func(e *bgp.Element) []string { return text(e.Attrs.Path()) },
			func(term, value string) bool {
				if compiled[term] == nil {
					compiled[term] = regexp.MustCompile(strings.ReplaceAll(term, "_", `(^|$|\D)`))
				}
				return compiled[term].MatchString(value)
			},
		},
	}
}

func (f slowField) passes(e *bgp.Element) bool {
	wanted, found := false, false
	values := f.values(e)
	for _, term := range *f.list {
		term, negated := strings.CutPrefix(term, "!")
		hit := slices.ContainsFunc(values, func(value string) bool {
			return term == "*" || f.same == nil && term == value || f.same != nil && f.same(term, value)
		})
		if negated && hit {
			return false
		}
		wanted, found = wanted || !negated, found || hit
	}
	return found || !wanted
}

// fill gives the spec terms in one or two fields, and returns those fields.
func (w world) fill(s *filter.Spec) []slowField {
	s.IncludeSub, s.IncludeSuper = w.IntN(2) == 0, w.IntN(2) == 0
	all := w.slowFields(s)
	w.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	chosen := all[:1+w.IntN(2)]
	for _, f := range chosen {
		for range []int{1, 1, 2, 3, 16}[w.IntN(5)] {
			term := f.draw()
			if w.IntN(20) == 0 {
				term = "*"
			}
			if w.IntN(5) == 0 {
				term = "!" + term
			}
			*f.list = append(*f.list, term)
		}
	}
	return chosen
}

func TestAgreesWithASlowReference(t *testing.T) {
	w := world{rand.New(rand.NewPCG(1, 2))}
	elements := w.elements(200)
	verdicts := map[bool]int{}
	for range 1500 {
		var spec filter.Spec
		chosen := w.fill(&spec)
		m := must(filter.Compile(spec, now)).Matcher()
		for _, e := range elements {
			want := !slices.ContainsFunc(chosen, func(f slowField) bool { return !f.passes(e) })
			if verdicts[want]++; m.Match(e) != want {
				t.Fatalf("%+v on %q, %q: want %v", spec, chosen[0].values(e), chosen[len(chosen)-1].values(e), want)
			}
		}
	}
	if min(verdicts[true], verdicts[false]) < 30_000 {
		t.Errorf("the cases are one-sided: %v", verdicts)
	}
}

func TestMatchingDoesNotAllocate(t *testing.T) {
	w := world{rand.New(rand.NewPCG(3, 4))}
	elements := w.elements(50)
	for range 300 {
		var spec filter.Spec
		w.fill(&spec)
		if testenv.Race() && len(spec.ASPath) > 0 {
			continue // it makes pools drop what they are given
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
