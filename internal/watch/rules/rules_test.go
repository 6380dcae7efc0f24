package rules_test

import (
	"errors"
	"net/netip"
	"slices"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

// In these paths 10 and 20 are providers, 15 peers with both, and 30 is a customer of 10 and 20.
var aspas = rules.Facts{ASPAs: rpki.Providers{owner: {10}, 10: {0}, 15: {0}, 20: {0}, 30: {10, 20}}}

var inferred = rules.Facts{Relation: func(asn, neighbour uint32) rules.Relation {
	return map[[2]uint32]rules.Relation{
		{owner, 10}: rules.Provider,
		{10, 15}:    rules.Peer,
		{15, 20}:    rules.Peer,
		{10, 30}:    rules.Customer,
		{15, 31}:    rules.Customer,
		{30, 20}:    rules.Provider,
	}[[2]uint32{asn, neighbour}]
}}

func withRules(listed ...rules.PrefixRule) rules.Options { return rules.Options{PrefixRules: listed} }

func withPath(rule rules.PathRule) rules.Options { return rules.Options{Paths: []rules.PathRule{rule}} }

type judgement struct {
	options rules.Options
	facts   rules.Facts
	prefix  string // by default the block
	path    string
	otc     uint32
	want    string
}

var upstream10 = rules.Options{Upstreams: []uint32{10}}

var judgements = map[string]judgement{
	"the owner's route":         {path: "1 64500", facts: roas(roa(block, owner))},
	"a covering route":          {prefix: "198.51.0.0/16", path: "1 64511"},
	"another origin":            {path: "1 64511", want: "[unexpected_origin]"},
	"a set with the owner":      {path: "1 {64500,64511}"},
	"a set without":             {path: "1 {64510,64511}", want: "[unexpected_origin]"},
	"the peer's own route":      {path: "(65100 65101)", want: "[unexpected_origin]"},
	"the owner's more-specific": {prefix: half, path: "1 64500", want: "[unexpected_more_specific]"},
	"a ROA for someone else":    {path: "1 64500", facts: roas(roa(block, 7)), want: "[rpki_invalid]"},
	"all three": {
		prefix: half,
		path:   "1 64511",
		facts:  roas(roa(block, owner)),
		want:   "[unexpected_origin unexpected_more_specific rpki_invalid]",
	},

	"a valid more-specific, accepted": {
		options: rules.Options{AcceptRPKIValid: true},
		facts:   roas(roa(half, hijacker)),
		prefix:  half,
		path:    "1 64511",
	},
	"one without a ROA": {
		options: rules.Options{AcceptRPKIValid: true},
		facts:   roas(),
		prefix:  half,
		path:    "1 64500",
		want:    "[unexpected_more_specific]",
	},
	"within the maximum length": {
		options: withRules(rules.PrefixRule{Prefix: prefix(block), MaxLength: 25}),
		prefix:  half,
		path:    "1 64500",
	},
	"past it": {
		options: withRules(rules.PrefixRule{Prefix: prefix(block), MaxLength: 25}),
		prefix:  "198.51.100.0/26",
		path:    "1 64500",
		want:    "[unexpected_more_specific]",
	},
	"a prefix's own origins replace the watch's": {
		options: withRules(rules.PrefixRule{Prefix: prefix(half), Origins: []uint32{7}}),
		prefix:  half,
		path:    "1 64500",
		want:    "[unexpected_origin]",
	},
	"inside an ignored prefix": {
		options: withRules(rules.PrefixRule{Prefix: prefix(half), Ignore: true}),
		prefix:  "198.51.100.0/26",
		path:    "1 64511",
	},
	"beside it": {
		options: withRules(rules.PrefixRule{Prefix: prefix(half), Ignore: true}),
		path:    "1 64511",
		want:    "[unexpected_origin]",
	},
	"an ignored more-specific": {
		options: withRules(rules.PrefixRule{Prefix: prefix(block), IgnoreMoreSpecifics: true}),
		prefix:  half,
		path:    "1 64511",
	},
	"an ignored peer":    {options: rules.Options{IgnoredPeerASNs: []uint32{65001}}, path: "1 64511"},
	"an ignored address": {options: rules.Options{IgnoredPeerIPs: prefixes("192.0.2.0/31")}, path: "1 64511"},

	"the origin's other prefix": {prefix: outside, path: "1 64500"},
	"the same, when all are listed": {
		options: rules.Options{UnexpectedPrefixes: true},
		prefix:  outside,
		path:    "1 64500",
		want:    "[unexpected_prefix]",
	},
	"through the origin": {options: rules.Options{UnexpectedPrefixes: true}, prefix: outside, path: "1 64500 7"},

	"a listed upstream, with prepends": {options: upstream10, path: "1 10 10 64500 64500"},
	"no upstream":                      {options: upstream10, path: "64500"},
	"a forged origin":                  {options: upstream10, path: "10 66 64500", want: "[unexpected_upstream] by 66"},
	"a hijacker's upstream":            {options: upstream10, path: "1 66 64511", want: "[unexpected_origin]"},

	"up, across and down":   {facts: aspas, path: "31 15 10 64500"},
	"a customer leaks":      {facts: aspas, path: "20 30 10 64500", want: "[route_leak] by 30"},
	"further from the top":  {facts: aspas, path: "15 21 30 10 64500", want: "[route_leak] by 21"},
	"a peer leaks":          {facts: aspas, path: "20 15 10 64500", want: "[route_leak] by 15"},
	"ASPA and a forgery":    {facts: aspas, path: "20 66 64500", want: "[route_leak] by 66"},
	"a set is no leak":      {facts: aspas, path: "20 30 10 {64500}"},
	"an allowed transit":    {facts: aspas, path: "20 30 10 64500", options: rules.Options{Transits: []uint32{30}}},
	"OTC, and then down":    {facts: inferred, path: "31 15 10 64500", otc: 10},
	"OTC, and then up":      {facts: inferred, path: "20 30 10 64500", otc: 10, want: "[route_leak] by 30"},
	"OTC, and an unknown":   {facts: inferred, path: "21 30 10 64500", otc: 10},
	"OTC of a route server": {facts: inferred, path: "20 30 10 64500", otc: 99},
	"a valley, not asked":   {facts: inferred, path: "20 30 10 64500"},
	"no valley, when asked": {facts: inferred, path: "31 15 10 64500", options: rules.Options{Valleys: true}},
	"a valley, when asked": {
		facts:   inferred,
		path:    "20 30 10 64500",
		options: rules.Options{Valleys: true},
		want:    "[route_leak] by 30",
	},

	"a path that matches": {options: withPath(rules.PathRule{Match: "_AS7_"}), path: "7 64500", want: "[path_matched]"},
	"one that does not":   {options: withPath(rules.PathRule{Match: "_7_"}), path: "77 64500"},
	"an excepted path":    {options: withPath(rules.PathRule{Match: "_7_", NotMatch: "^1_"}), path: "1 7 64500"},
	"a long path": {
		options: withPath(rules.PathRule{LongerThan: 2}),
		path:    "1 1 64500",
		want:    "[path_matched]",
	},
	"not so long": {options: withPath(rules.PathRule{LongerThan: 2}), path: "1 64500"},
}

func (j judgement) run(t *testing.T, watch *rules.Watch) *bench {
	b := newBench(t, j.facts, watch)
	update := says(1, 1, block, j.path)
	if j.prefix != "" {
		update.Prefix = prefix(j.prefix)
	}
	update.OTC = j.otc
	b.feed(update)
	return b
}

func TestJudge(t *testing.T) {
	for name, j := range judgements {
		b := j.run(t, ownersWatch(j.options))
		if got := b.open(); got != j.want {
			t.Errorf("%s: got %q, want %q", name, got, j.want)
		}
		b.restart()
		b.commit()
		if got := b.open(); got != j.want {
			t.Errorf("%s, after a restart: got %q, want %q", name, got, j.want)
		}
	}
}

func TestWhatIsAcceptedOrTurnedOffIsNotReported(t *testing.T) {
	for name, j := range judgements {
		for _, incident := range j.run(t, ownersWatch(j.options)).incidents() {
			watch := ownersWatch(j.options)
			watch.Options.Disabled = incident.Reasons
			if got := j.run(t, watch).open(); got != "" {
				t.Errorf("%s, turned off: got %s", name, got)
			}

			watch = ownersWatch(j.options)
			if _, err := watch.Accept(incident); err != nil {
				t.Fatal(err)
			}
			if got := j.run(t, watch).open(); got != "" {
				t.Errorf("%s, accepted: got %s", name, got)
			}
			another := judgement{path: "1 666"}
			if another.run(t, watch).open() == "" {
				t.Errorf("%s: accepting it has hidden a hijack", name)
			}
		}
	}
}

func TestAWatchOfOriginsCoversWhatItHasLearnt(t *testing.T) {
	const delegated = "198.51.100.128/25"
	watch := &rules.Watch{ID: 1, Origins: []uint32{owner}, Learnt: rules.Learnt{
		Prefixes:    prefixes(block),
		PrefixRules: []rules.PrefixRule{{Prefix: prefix(delegated), Ignore: true}},
	}}
	for name, j := range map[string]judgement{
		"a hijack":              {prefix: half, path: "1 64511", want: "[unexpected_origin]"},
		"its own more-specific": {prefix: half, path: "1 64500"},
		"a customer's prefix":   {prefix: delegated, path: "1 7", facts: roas(roa(delegated, 7))},
		"its own route there": {
			prefix: delegated,
			path:   owned,
			facts:  roas(roa(delegated, 7)),
			want:   "[rpki_invalid]",
		},
		"its own new prefix": {prefix: outside, path: "1 64500"},
		"an invalid one": {
			prefix: outside,
			path:   "1 64500",
			facts:  roas(roa(outside, 7)),
			want:   "[rpki_invalid]",
		},
	} {
		b := j.run(t, watch)
		if got := b.open(); got != j.want {
			t.Errorf("%s: got %q, want %q", name, got, j.want)
		}
		for _, incident := range b.incidents() {
			edited := *watch
			if _, err := edited.Accept(incident); err != nil || !edited.IsOriginOnly() {
				t.Errorf("%s: accepting it gave %+v, %v", name, edited, err)
			}
		}
	}
}

func TestAcceptingAnInvalidRouteStillChecksTheOthers(t *testing.T) {
	watch := ownersWatch(rules.Options{})
	hijack := judgement{path: hijacked, facts: roas(roa(block, 7))}
	if _, err := watch.Accept(hijack.run(t, watch).incidents()[0]); err != nil {
		t.Fatal(err)
	}
	own := judgement{path: owned, facts: hijack.facts}
	if got := own.run(t, watch).open(); got != "[rpki_invalid]" {
		t.Errorf("got %q", got)
	}
}

func TestBadPathRulesAreRefused(t *testing.T) {
	for _, rule := range []rules.PathRule{{Description: "empty"}, {Match: "(?!1)"}, {NotMatch: "cogent"}} {
		err := ownersWatch(withPath(rule)).CheckPaths()
		if _, ok := errors.AsType[*rules.PathError](err); !ok {
			t.Errorf("%+v: got %v", rule, err)
		}
	}
}

func TestASetKnowsWhatToSubscribeTo(t *testing.T) {
	set := rules.NewSet(
		ownersWatch(withRules(rules.PrefixRule{Prefix: prefix(outside), Ignore: true})),
		&rules.Watch{ID: 2, Prefixes: prefixes(half, "2001:db8::/32")},
		&rules.Watch{ID: 3, Origins: []uint32{7}},
		&rules.Watch{ID: 4, Prefixes: prefixes("10.0.0.0/8"), Paused: true},
	)
	if got := set.OutermostPrefixes(); !slices.Equal(got, prefixes(block, "2001:db8::/32")) {
		t.Errorf("got %v", got)
	}
	if got := set.Origins(); !slices.Equal(got, []uint32{7}) {
		t.Errorf("got %v", got)
	}
}

// The rules read a path from its text, and must find the origin that the wire form has.
func FuzzOrigin(f *testing.F) {
	f.Add([]byte{2, 1, 2, 2, 1, 3})
	f.Add([]byte{2, 9, 3, 1, 4, 2})
	f.Add([]byte{1, 9, 1, 8, 2, 7})
	f.Fuzz(func(t *testing.T, data []byte) {
		var segments []bgp.Segment
		for pair := range slices.Chunk(data[:min(len(data), 40)&^1], 2) {
			segments = append(segments, bgp.NewSegment(bgp.SegmentType(1+(pair[0]+3)%4), uint32(pair[1])+1, 5))
		}
		attrs, err := new(bgp.Builder).Path(segments...).Attrs()
		if err != nil {
			t.Skip()
		}
		e := &bgp.Element{Time: 1e6, Peer: peerAt(1), Prefix: netip.MustParsePrefix(block), Attrs: attrs}
		b := newBench(t, rules.Facts{}, ownersWatch(rules.Options{}))
		b.feed(new(rules.Updates).From("rrc00", e))

		path, _ := attrs.Path()
		want, isKnown := map[bgp.SegmentType]uint32{bgp.ASSequence: 5, bgp.ASSet: 0}[path.Origins().Type]
		if !isKnown {
			want = e.Peer.ASN
		}
		if got := b.incidents()[0].Origin(); got != want {
			t.Errorf("%s: got %d, want %d", path, got, want)
		}
	})
}
