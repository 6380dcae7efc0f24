package filter_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
)

type (
	spec = filter.Spec
	list = []string
)

var now = time.Unix(1700000010, 0).UTC()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func route(second int64, prefix, nextHop string, b *bgp.Builder) *bgp.Element {
	e := &bgp.Element{Time: (1700000000 + second) * 1e6, Type: bgp.Withdraw, Prefix: netip.MustParsePrefix(prefix)}
	if b != nil {
		e.Type = bgp.Announce
		e.Attrs = must(b.Attrs())
		e.NextHop = netip.MustParseAddr(nextHop)
	}
	return e
}

func via(asns ...uint32) *bgp.Builder { return new(bgp.Builder).Path(bgp.Sequence(asns...)) }

var aggregated = new(bgp.Builder).Path(bgp.Sequence(1), bgp.NewSegment(bgp.ASSet, 13335, 7)).AtomicAggregate()

var routes = map[string]*bgp.Element{
	"usual":     route(0, "10.1.0.0/16", "192.0.2.1", via(1, 174, 13335).MED(0)),
	"hijack":    route(1, "10.1.0.0/16", "192.0.2.2", via(1, 1740, 666).OTC(1740)),
	"specific":  route(2, "10.1.2.0/24", "192.0.2.1", via(174, 13335)),
	"cover":     route(3, "10.0.0.0/8", "192.0.2.1", aggregated),
	"v6":        route(4, "2001:db8::/32", "::ffff:192.0.2.2", new(bgp.Builder).Path()),
	"withdrawn": route(5, "10.1.0.0/16", "", nil),
}

func TestBehaviours(t *testing.T) {
	for name, tc := range map[string]struct {
		spec spec
		want string
	}{
		"an empty list is no filter": {
			spec: spec{Prefix: list{}},
			want: "cover hijack specific usual v6 withdrawn",
		},
		"values OR and fields AND": {
			spec: spec{Prefix: list{"10.1.2.0/24, 10.0.0.0/8,", "10.1.0.0/16"}, OriginASN: list{"as13335"}},
			want: "cover specific usual",
		},
		"a prefix is exact by default": {
			spec: spec{Prefix: list{"10.1.9.9/16"}},
			want: "hijack usual withdrawn",
		},
		"more specifics are asked for": {
			spec: spec{Prefix: list{"10.1.0.0/16"}, IncludeSub: true},
			want: "hijack specific usual withdrawn",
		},
		"covering routes are asked for": {
			spec: spec{Prefix: list{"10.1.3.4"}, IncludeSuper: true},
			want: "cover hijack usual withdrawn",
		},
		"withdrawals pass a negation": {
			spec: spec{Prefix: list{"10.1.0.0/16"}, OriginASN: list{"!13335"}},
			want: "hijack withdrawn",
		},
		"announcements from anyone else": {
			spec: spec{Prefix: list{"10.1.0.0/16"}, OriginASN: list{"*, ! 13335"}},
			want: "hijack",
		},
		"absence is its own test": {
			spec: spec{MED: list{"!*"}, OTC: list{"!*"}},
			want: "cover specific v6 withdrawn",
		},
		"underscore in a class or quoted is text": {
			spec: spec{ASPath: list{`1[_]174`, `1\_174`, `\Q1_174`, `1[]_]174`, `1[[:alpha:]_]174`, `(?P<a_b>666)_`}},
			want: "hijack",
		},
		"both ends are inclusive": {
			spec: spec{Start: "1700000001", End: "2023-11-14 22:13:22"},
			want: "hijack specific",
		},
		"AS may come before a number": {
			spec: spec{ASPath: list{"_AS174_"}},
			want: "specific usual",
		},
		"AS may come anywhere in an expression": {
			spec: spec{ASPath: list{`^as1_As(174|1740)_(AS 666|aS7)$`, `^ASN174 AS\d+$`, `\{AS[0-9]+,AS.\}`}},
			want: "cover hijack specific",
		},
		"an escape is not the start of AS": {
			spec: spec{ASPath: list{`\AAS174\s(?P<as1>1)[[:ascii:]]`}},
			want: "specific",
		},
		"spaces separate values": {
			spec: spec{Prefix: list{"10.1.2.0 255.255.255.0 10.0.0.0/8"}, OriginASN: list{"AS 13335 666 ! 7"}},
			want: "specific",
		},
		"a name may have a space in it": {
			spec: spec{Communities: list{"!no export", "!1:1 !2:2"}, MED: list{"0 1"}},
			want: "usual",
		},
		"absent is not zero":                    {spec: spec{MED: list{"0"}}, want: "usual"},
		"presence is its own test":              {spec: spec{OTC: list{"*"}}, want: "hijack"},
		"a mapped next hop is its IPv4 address": {spec: spec{NextHop: list{"192.0.2.2"}}, want: "hijack v6"},
		"type in any case":                      {spec: spec{ElemType: " Withdraw"}, want: "withdrawn"},
		"type negated":                          {spec: spec{ElemType: "!a"}, want: "withdrawn"},
		"version":                               {spec: spec{IPVersion: 6}, want: "v6"},
		"atomic":                                {spec: spec{Atomic: new(true)}, want: "cover"},
		"underscore is a boundary":              {spec: spec{ASPath: list{"_174_"}}, want: "specific usual"},
		"a regexp is unanchored":                {spec: spec{ASPath: list{"174"}}, want: "hijack specific usual"},
		"a regexp keeps its commas":             {spec: spec{ASPath: list{`_\d{3,4}_\d{1,3}$`}}, want: "hijack"},
		"a withdrawal has no empty path":        {spec: spec{ASPath: list{"^$"}}, want: "v6"},
		"a nanosecond counts":                   {spec: spec{Start: "1700000004.000000001"}, want: "withdrawn"},
		"duration completes the end":            {spec: spec{Start: "1700000003", Duration: "1s"}, want: "cover v6"},
		"duration completes the start":          {spec: spec{End: "now", Duration: "5"}, want: "withdrawn"},
	} {
		t.Run(name, func(t *testing.T) {
			m := must(filter.Compile(tc.spec, now)).Matcher()
			var got []string
			for name, e := range routes {
				if m.Match(e) {
					got = append(got, name)
				}
			}
			slices.Sort(got)
			if strings.Join(got, " ") != tc.want {
				t.Errorf("got %v, want %s", got, tc.want)
			}
		})
	}
}

func TestWindow(t *testing.T) {
	start, end := must(filter.Compile(spec{End: "now", Duration: "1h"}, now)).Window()
	if !start.Equal(now.Add(-time.Hour)) || !end.Equal(now) {
		t.Errorf("got %v to %v", start, end)
	}

	start, end = must(filter.Compile(spec{Start: "now"}, now)).Window()
	if !start.Equal(now) || !end.IsZero() {
		t.Errorf("got %v to %v", start, end)
	}
}

func TestRefusals(t *testing.T) {
	for want, s := range map[string]spec{
		`origin_asn: got "", expected a value`:   {OriginASN: list{"1", " , "}},
		`prefix: got "", expected a value`:       {Prefix: list{""}},
		`peer_ip: got "!", expected a value`:     {PeerIP: list{"!"}},
		`as_path: got " ", expected a value`:     {ASPath: list{" "}},
		`as_path: got "! ", expected a value`:    {ASPath: list{"! "}},
		`elem_type: got " "`:                     {ElemType: " "},
		`start_ts: got " "`:                      {Start: " "},
		`peer_asn: got "0"`:                      {PeerASN: list{"1,0"}},
		`prefix: got "!10.0.0.0/33"`:             {Prefix: list{"!10.0.0.0/33"}},
		`med: got "4294967296"`:                  {MED: list{"4294967296"}},
		`(the origin AS is origin_asn)`:          {Origin: list{"13335"}},
		`communities: got "65536:1"`:             {Communities: list{"65536:1"}},
		`at most 1000 values`:                    {Communities: list{strings.Repeat("1:1,", 1001)}},
		`missing closing )`:                      {ASPath: list{"(1"}},
		`at most 4096 bytes`:                     {ASPath: list{strings.Repeat("1", 4097)}},
		`too large`:                              {ASPath: list{strings.Repeat("_{1000}", 50)}},
		`(expression too large)`:                 {ASPath: slices.Repeat(list{"[12]{500}"}, 100)},
		`a path has no names`:                    {ASPath: list{"_AS-FOO_"}},
		`got "10.0.0.0 0.0.0.255"`:               {Prefix: list{"10.0.0.0 0.0.0.255"}},
		`minutes or months`:                      {Start: "now", Duration: "1M"},
		`ip_version: got "5"`:                    {IPVersion: 5},
		`end_ts: got "01/02/2024", expected an `: {End: "01/02/2024"},
		`no earlier than the start`:              {Start: "now", End: "2020-01-01"},
		`duration: got "1h", expected a start`:   {Duration: "1h"},
		`duration: got "2h", expected a start`:   {Start: "now", End: "now", Duration: "2h"},
		`duration: got "-1h"`:                    {Start: "now", Duration: "-1h"},
	} {
		_, err := filter.Compile(s, now)
		if _, typed := errors.AsType[*filter.Error](err); !typed || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestBoundsReadListsAsTheFilterDoes(t *testing.T) {
	bounds := spec{Prefix: list{"10.0.0.0 255.0.0.0 ::1"}, OriginASN: list{"!1 2", "AS 3"}}.Bounds()
	if got := fmt.Sprint(bounds.Prefixes, bounds.Origins); got != "[10.0.0.0/8 ::1/128] [2 3]" {
		t.Error(got)
	}
}

func TestLongListsOfNumbers(t *testing.T) {
	var asns list
	for i := range 1000 {
		asns = append(asns, fmt.Sprint(666+i))
	}
	m := must(filter.Compile(spec{OriginASN: asns}, now)).Matcher()
	if !m.Match(routes["hijack"]) || m.Match(routes["usual"]) {
		t.Error("only the hijack has an origin in the list")
	}
}

// A single term and its negation divide the elements between them.
func FuzzCompile(f *testing.F) {
	seeds := []string{
		"AS1", "1.10", "10.0.0.0/8", "10.64.0.0", "::", "1:*", "^1_[_2]{1,2}", "igp", "*", "!*", "rt:1:*", "1,!2",
		"AS 1", "1 2", "10.0.0.0 255.0.0.0", "1 * 2", "::1 ::2", "no export", "_AS(1|as2)_",
	}
	for i, seed := range seeds {
		f.Add(uint8(i), seed)
	}
	elements := generator{rand.New(rand.NewPCG(5, 6))}.elements(30)
	f.Fuzz(func(t *testing.T, which uint8, term string) {
		compile := func(term string) (*filter.Filter, error) {
			var s spec
			lists := []*list{
				&s.OriginASN, &s.PeerASN, &s.Prefix, &s.PeerIP, &s.NextHop,
				&s.Communities, &s.ASPath, &s.Origin, &s.MED,
			}
			*lists[int(which)%len(lists)] = list{term}
			return filter.Compile(s, now)
		}
		plain, err := compile(term)
		if _, typed := errors.AsType[*filter.Error](err); err != nil && !typed {
			t.Fatalf("untyped: %v", err)
		}
		isList := strings.ContainsFunc(strings.TrimSpace(term), unicode.IsSpace)
		if err != nil || isList || strings.ContainsAny(term, "!,") {
			return
		}
		yes := plain.Matcher()
		no := must(compile("!" + term)).Matcher()
		for _, e := range elements {
			if yes.Match(e) == no.Match(e) {
				t.Fatalf("%q and its negation agree on %+v", term, e)
			}
		}
	})
}

func BenchmarkMillionPrefixes(b *testing.B) {
	r := rand.New(rand.NewPCG(7, 8))
	draw := func() netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(r.Int()), byte(r.Int()), byte(r.Int())}), 24)
	}
	s := spec{IncludeSub: true}
	for range 1_000_000 {
		s.Prefix = append(s.Prefix, draw().String())
	}
	m := must(filter.Compile(s, now)).Matcher()
	e := new(bgp.Element)
	for b.Loop() {
		e.Prefix = draw()
		m.Match(e)
	}
}
