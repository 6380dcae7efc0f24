package bgp_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bgp"
	b "monocle/internal/mrt/mrttest"
)

var join = slices.Concat[[]byte]

// checkParser wants each input's value, or an error that contains the text after "!".
func checkParser[V any](t *testing.T, parse func(string) (V, error), cases map[string]string) {
	t.Helper()
	for input, want := range cases {
		got, err := parse(input)
		if cause, bad := strings.CutPrefix(want, "!"); bad {
			if err == nil || !strings.Contains(err.Error(), cause) || len(err.Error()) > 200 {
				t.Errorf("%.40q: got %v, %v; want a short error with %q", input, got, err, cause)
			}
		} else if err != nil || fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, %v; want %s", input, got, err, want)
		}
	}
}

func TestParseASN(t *testing.T) {
	checkParser(t, bgp.ParseASN, map[string]string{
		"13335":                   "13335",
		"AS13335":                 "13335",
		" as13335\r\n":            "13335",
		"AS 13335":                "13335",
		"0":                       "0",
		"1.10":                    "65546",
		"AS65535.65535":           "4294967295",
		"4294967295":              "4294967295",
		"4294967296":              "!the largest",
		"1.65536":                 "!asdot",
		"192.0.2.1":               "!asdot",
		"":                        "!write it as",
		"AS":                      "!write it as",
		"-1":                      "!write it as",
		"+1":                      "!write it as",
		"0x10":                    "!write it as",
		strings.Repeat("x", 9999): "!not an AS number",
	})
}

func TestParsePrefix(t *testing.T) {
	checkParser(t, bgp.ParsePrefix, map[string]string{
		"192.0.2.0/24":          "192.0.2.0/24",
		"\t192.0.2.77 / 24\r\n": "192.0.2.0/24",
		"192.0.2.1":             "192.0.2.1/32",
		"2001:DB8::1":           "2001:db8::1/128",
		"2001:db8::1/32":        "2001:db8::/32",
		"0.0.0.0/0":             "0.0.0.0/0",
		"::ffff:192.0.2.1":      "192.0.2.1/32",
		"::ffff:192.0.2.1/120":  "192.0.2.0/24",
		"::ffff:192.0.2.1/64":   "::/64",
		"192.0.2.0/33":          "!0 to 32",
		"::/129":                "!0 to 128",
		"192.0.2.0/":            "!0 to 32",
		"192.0.2.0/-1":          "!0 to 32",
		"fe80::1%eth0/64":       "!zone",
		"192.0.2/24":            "!write it as",
		"":                      "!write it as",
	})
}

func TestParseAddr(t *testing.T) {
	checkParser(t, bgp.ParseAddr, map[string]string{
		"  192.0.2.1\r\n":  "192.0.2.1",
		"::ffff:192.0.2.1": "192.0.2.1",
		"2001:DB8::1":      "2001:db8::1",
		"fe80::1%eth0":     "!zone",
		"192.0.2.0/24":     "!not an IP address",
	})
}

func mustParse(t *testing.T, wire []byte, as4 bool) *bgp.Attrs {
	t.Helper()
	attrs := new(bgp.Attrs)
	if err := attrs.Reset(wire, as4); err != nil {
		t.Fatal(err)
	}
	return attrs
}

func origins(path bgp.Path) string {
	var asns []uint32
	for i := range path.Origins().Len() {
		asns = append(asns, path.Origins().At(i))
	}
	if path.Origins().IsSet() {
		return fmt.Sprint("set ", asns)
	}
	return fmt.Sprint(asns)
}

func TestPath(t *testing.T) {
	const (
		set       = 1
		seq       = 2
		confed    = 3
		confedSet = 4
		trans     = bgp.ASTrans
		big       = 4200000000
	)
	path := func(segments ...[]byte) []byte { return b.Attr(2, segments...) }
	path4 := func(segments ...[]byte) []byte { return b.Attr(17, segments...) }
	s2, s4 := b.Segment2, b.Segment4
	aggregators := func(asn int) []byte {
		return join(b.Attr(7, b.U16(asn), b.Addr("192.0.2.1")), b.Attr(18, b.U32(big), b.Addr("192.0.2.2")))
	}
	for _, tc := range []struct {
		name          string
		as4           bool
		wire          []byte
		text, origins string
	}{
		{
			name:    "absent",
			as4:     true,
			text:    "",
			origins: "[]",
		},
		{
			name:    "empty",
			as4:     true,
			wire:    path(),
			text:    "",
			origins: "[]",
		},
		{
			name:    "empty segments",
			as4:     true,
			wire:    path(s4(seq), s4(seq, big), s4(set)),
			text:    "4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "only an empty set",
			as4:     true,
			wire:    path(s4(set)),
			text:    "",
			origins: "[]",
		},
		{
			name:    "sequences",
			as4:     true,
			wire:    path(s4(seq, 1, 2), s4(seq, big)),
			text:    "1 2 4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "a final set is marked",
			as4:     true,
			wire:    path(s4(seq, 1), s4(set, 2, 3)),
			text:    "1 {2,3}",
			origins: "set [2 3]",
		},
		{
			name:    "a set of one is still a set",
			wire:    path(s2(set, 2)),
			text:    "{2}",
			origins: "set [2]",
		},
		{
			name:    "a set in the middle",
			wire:    path(s2(set, 2, 3), s2(seq, 4, 5)),
			text:    "{2,3} 4 5",
			origins: "[5]",
		},
		{
			name:    "confederations",
			as4:     true,
			wire:    path(s4(confed, 1, 2), s4(confedSet, 3, 4), s4(seq, 5)),
			text:    "(1 2) [3,4] 5",
			origins: "[5]",
		},
		{
			name:    "4-byte number that looks like an empty segment",
			wire:    path(s4(seq, 512)),
			text:    "512",
			origins: "[512]",
		},
		{
			name:    "the first of two counts",
			as4:     true,
			wire:    join(path(s4(seq, 1)), path(s4(seq, 2))),
			text:    "1",
			origins: "[1]",
		},
		{
			name:    "shorter AS4_PATH",
			wire:    join(path(s2(seq, 1, 2, trans)), path4(s4(seq, 2, big))),
			text:    "1 2 4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "equal AS4_PATH",
			wire:    join(path4(s4(seq, 1, big)), path(s2(seq, 1, trans))),
			text:    "1 4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "longer AS4_PATH",
			wire:    join(path(s2(seq, trans)), path4(s4(seq, 1, big))),
			text:    "23456",
			origins: "[23456]",
		},
		{
			name:    "empty AS4_PATH",
			wire:    join(path(s2(seq, 1)), path4()),
			text:    "1",
			origins: "[1]",
		},
		{
			name:    "malformed AS4_PATH",
			wire:    join(path(s2(seq, trans)), path4(s2(seq, 1))),
			text:    "23456",
			origins: "[23456]",
		},
		{
			name:    "AS4_PATH beside a 4-byte path",
			as4:     true,
			wire:    join(path(s4(seq, 1, 2)), path4(s4(seq, big))),
			text:    "1 2",
			origins: "[2]",
		},
		{
			name: "AS4_PATH of several segments",
			wire: join(
				path(s2(seq, 1), s2(set, 7, 8), s2(seq, 2, trans), s2(set, trans)),
				path4(s4(seq, big), s4(set, big+1, big+2)),
			),
			text:    "1 {7,8} 2 4200000000 {4200000001,4200000002}",
			origins: "set [4200000001 4200000002]",
		},
		{
			name:    "confederations count nothing",
			wire:    join(path(s2(confed, 9), s2(seq, trans)), path4(s4(confed, 8), s4(seq, big))),
			text:    "(9) 4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "aggregated by a new speaker",
			wire:    join(path(s2(seq, trans)), path4(s4(seq, big)), aggregators(trans)),
			text:    "4200000000",
			origins: "[4200000000]",
		},
		{
			name:    "aggregated by an old speaker",
			wire:    join(path(s2(seq, 5)), path4(s4(seq, big)), aggregators(5)),
			text:    "5",
			origins: "[5]",
		},
	} {
		got, present := mustParse(t, tc.wire, tc.as4).Path()
		if got.String() != tc.text || origins(got) != tc.origins || present != (tc.wire != nil) {
			t.Errorf("%s: got %q, origins %s, present %t; want %q, %s",
				tc.name, got, origins(got), present, tc.text, tc.origins)
		}
	}

	for asn, want := range map[int]string{trans: "{4200000000 192.0.2.2}", 5: "{5 192.0.2.1}"} {
		if got, _ := mustParse(t, aggregators(asn), false).Aggregator(); fmt.Sprint(got) != want {
			t.Errorf("aggregator %d: got %v, want %s", asn, got, want)
		}
	}
}

// describe calls every accessor but Path.
func describe(a *bgp.Attrs) string {
	text := fmt.Sprint(a.Origin()) + ", " + fmt.Sprint(a.MED()) + ", " + fmt.Sprint(a.LocalPref()) + ", " +
		fmt.Sprint(a.OTC()) + ", " + fmt.Sprint(a.Aggregator()) + ", " + fmt.Sprint(a.AtomicAggregate())
	for i := range a.Communities().Len() {
		text += fmt.Sprintf(" %d:%d", a.Communities().At(i).ASN(), a.Communities().At(i).Value())
	}
	for i := range a.ExtendedCommunities().Len() {
		text += fmt.Sprintf(" %x", a.ExtendedCommunities().At(i))
	}
	for i := range a.LargeCommunities().Len() {
		text += fmt.Sprint(" ", a.LargeCommunities().At(i))
	}
	return text
}

// everything holds one of each attribute that has an accessor.
var everything = join(
	b.Hex("400101 01"),                         // ORIGIN
	b.Hex("40020a 0202 0000fbf0 fa56ea00"),     // AS_PATH
	b.Hex("800404 00000000"),                   // MED
	b.Hex("400504 00000064"),                   // LOCAL_PREF
	b.Hex("400600"),                            // ATOMIC_AGGREGATE
	b.Hex("c00708 0000fbf1 c0000201"),          // AGGREGATOR
	b.Hex("c00808 fbf00001 ffffff01"),          // communities
	b.Hex("c01008 0002fbf000000007"),           // extended communities
	b.Hex("c0200c fa56ea00 00000001 00000002"), // large communities
	b.Hex("c02304 0000fbf2"),                   // Only to Customer
	b.Hex("e0c801 aa"),                         // an unknown attribute
)

func TestAccessors(t *testing.T) {
	attrs := mustParse(t, everything, true)
	want := "EGP true, 0 true, 100 true, 64498 true, {64497 192.0.2.1} true, true" +
		" 64496:1 65535:65281 0002fbf000000007 {4200000000 1 2}"
	if got := describe(attrs); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}

	const absent = "IGP false, 0 false, 0 false, 0 false, {0 invalid IP} false, false"
	malformed := join(b.Attr(7, []byte{1}), b.Attr(16, make([]byte, 9)), b.Attr(32, make([]byte, 13)), b.Attr(35))
	err := attrs.Reset(malformed, true)
	if err != nil || describe(attrs) != absent || len(slices.Collect(attrs.All())) != 4 {
		t.Errorf("malformed optional attributes gave %s, %v", describe(attrs), err)
	}
	if got := describe(nil); got != absent {
		t.Errorf("nil gave %s", got)
	}
}

func TestMalformedAttributesAreRefused(t *testing.T) {
	for _, wire := range [][]byte{
		{0x40},
		{0x40, 1},
		{0x50, 1, 0},
		{0x40, 1, 1},
		b.Attr(1),
		b.Attr(1, []byte{3}),
		b.Attr(2, []byte{2}),
		b.Attr(2, b.Segment4(5, 1)),
		b.Attr(3, b.U16(1)),
		b.Attr(4, b.U16(1)),
		b.Attr(5),
		b.Attr(8, b.U16(1)),
		join(b.Attr(15), b.Attr(15)),
		b.Attr(99, make([]byte, 65535)),
	} {
		attrs := mustParse(t, everything, true)
		if err := attrs.Reset(wire, true); err == nil || attrs.AtomicAggregate() {
			t.Errorf("%.20x: got %v, %s", wire, err, describe(attrs))
		}
	}
}

func TestBuilder(t *testing.T) {
	attrs, err := new(bgp.Builder).
		Origin(bgp.OriginEGP).
		Path(bgp.Sequence(64496, 4200000000)).
		MED(0).
		LocalPref(100).
		AtomicAggregate().
		Aggregator(bgp.Aggregator{ASN: 64497, Addr: netip.MustParseAddr("192.0.2.1")}).
		Communities(64496<<16|1, bgp.NoExport).
		ExtendedCommunities(bgp.ExtendedCommunity{0, 2, 0xfb, 0xf0, 7: 7}).
		LargeCommunities(bgp.LargeCommunity{ASN: 4200000000, Data1: 1, Data2: 2}).
		OTC(64498).
		Add(bgp.Attr{Flags: 0xe0, Code: 200, Value: []byte{0xaa}}).
		Communities(). // adds nothing
		Attrs()
	if err != nil || !slices.Equal(attrs.Wire(), everything) {
		t.Errorf("%v\n got %x\nwant %x", err, attrs.Wire(), everything)
	}

	attrs, err = new(bgp.Builder).Path(bgp.Sequence(slices.Repeat([]uint32{7}, 600)...)).Attrs()
	if path, _ := attrs.Path(); err != nil || path.String()+" " != strings.Repeat("7 ", 600) {
		t.Errorf("a long path gave %q, %v", path, err)
	}
	if _, err := new(bgp.Builder).Communities(make([]bgp.Community, 20_000)...).Attrs(); err == nil {
		t.Error("80,000 bytes of communities were accepted")
	}
}

func TestCloneOutlivesTheBuffer(t *testing.T) {
	wire := slices.Clone(everything)
	clone := (&bgp.Element{Attrs: mustParse(t, wire, true)}).Clone()
	clear(wire)
	if got, want := describe(clone.Attrs), describe(mustParse(t, everything, true)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if new(bgp.Element).Clone().Attrs != nil {
		t.Error("a withdrawal's clone has attributes")
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	wire := join(b.Attr(2, b.Segment2(2, 1, bgp.ASTrans)), b.Attr(17, b.Segment4(2, 1<<20)), everything)
	attrs := new(bgp.Attrs)
	text := make([]byte, 0, 100)
	var sum uint32
	allocs := testing.AllocsPerRun(10, func() {
		_ = attrs.Reset(wire, false)
		path, _ := attrs.Path()
		aggregator, _ := attrs.Aggregator()
		text = path.AppendText(text[:0])
		sum = path.Origins().At(0) + aggregator.ASN + attrs.LargeCommunities().At(0).Data1
		for segment := range path.Segments() {
			sum += uint32(segment.Len())
		}
	})
	if allocs != 0 || sum != 1<<20+64497+1+2 {
		t.Errorf("%v allocations, sum %d", allocs, sum)
	}
}

// FuzzAttrs checks the indexed origin against the last word of the path's text.
func FuzzAttrs(f *testing.F) {
	f.Add(everything, true)
	f.Add(join(b.Attr(2, b.Segment2(2, 1, 2), b.Segment2(1, 3)), b.Attr(17, b.Segment4(1, 4, 5))), false)
	f.Fuzz(func(t *testing.T, wire []byte, as4 bool) {
		var attrs bgp.Attrs
		if attrs.Reset(wire, as4) != nil {
			return
		}
		describe(&attrs)
		path, _ := attrs.Path()
		words := strings.Fields(path.String())
		want := "[]"
		if len(words) > 0 {
			last := words[len(words)-1]
			want = "[" + strings.ReplaceAll(strings.Trim(last, "{}[]()"), ",", " ") + "]"
			if last[0] == '{' || last[0] == '[' {
				want = "set " + want
			}
		}
		if got := origins(path); got != want {
			t.Errorf("path %q has origins %s", path, got)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add("AS1.10")
	f.Add("::ffff:192.0.2.1/120")
	f.Fuzz(func(t *testing.T, text string) {
		if prefix, err := bgp.ParsePrefix(text); err == nil {
			if again, err := bgp.ParsePrefix(prefix.String()); err != nil || again != prefix {
				t.Errorf("%q gave %v, then %v, %v", text, prefix, again, err)
			}
		}
		if asn, err := bgp.ParseASN(text); err == nil {
			if again, err := bgp.ParseASN(fmt.Sprintf("AS%d.%d", asn>>16, asn&0xffff)); err != nil || again != asn {
				t.Errorf("%q gave %v, then %v, %v", text, asn, again, err)
			}
		}
	})
}
