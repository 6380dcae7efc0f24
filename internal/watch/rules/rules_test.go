package rules_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

const (
	owner    = 64500
	hijacker = 64511
	block    = "198.51.100.0/24"
	half     = "198.51.100.0/25"
)

func prefixes(texts ...string) []netip.Prefix {
	var list []netip.Prefix
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func routeTo(prefix string, origins ...uint32) rules.Route {
	return rules.Route{Prefix: netip.MustParsePrefix(prefix), Origins: origins}
}

// roaFor returns the VRPs in which the owner may announce one prefix.
func roaFor(prefix string) *rpki.Index {
	p := netip.MustParsePrefix(prefix)
	vrps := new(rpki.Index)
	vrps.Add(rpki.VRP{Prefix: p, MaxLength: uint8(p.Bits()), ASN: owner})
	return vrps
}

func ownersWatch() *rules.Watch {
	return &rules.Watch{ID: 1, Name: "bank", Prefixes: prefixes(block), Origins: []uint32{owner}}
}

func TestJudge(t *testing.T) {
	byOrigin := &rules.Watch{Origins: []uint32{owner}}
	for name, c := range map[string]struct {
		watch *rules.Watch
		route rules.Route
		vrps  *rpki.Index
		want  string
	}{
		"the owner's route": {watch: ownersWatch(), route: routeTo(block, owner), vrps: roaFor(block)},
		"a withdrawal":      {watch: ownersWatch(), route: routeTo(half), vrps: roaFor(block)},
		"a covering route":  {watch: ownersWatch(), route: routeTo("198.51.0.0/16", hijacker)},
		"another origin":    {watch: ownersWatch(), route: routeTo(block, hijacker), want: "[unexpected_origin]"},
		"the owner's more-specific": {
			watch: ownersWatch(),
			route: routeTo(half, owner),
			want:  "[unexpected_more_specific]",
		},
		"every rule, the gravest first": {
			watch: ownersWatch(),
			route: routeTo(half, hijacker),
			vrps:  roaFor(block),
			want:  "[unexpected_origin unexpected_more_specific rpki_invalid]",
		},
		"a listed more-specific": {
			watch: &rules.Watch{Prefixes: prefixes(block, half)},
			route: routeTo(half, hijacker),
		},
		"an AS_SET with the owner in it": {watch: ownersWatch(), route: routeTo(block, owner, hijacker, 0)},
		"an AS_SET under a ROA": {
			watch: ownersWatch(),
			route: routeTo(block, owner, 0),
			vrps:  roaFor(block),
			want:  "[rpki_invalid]",
		},
		"a paused watch": {
			watch: &rules.Watch{Paused: true, Prefixes: prefixes(block)},
			route: routeTo(half, hijacker),
		},
		"a watched origin's invalid route": {
			watch: byOrigin,
			route: routeTo(half, owner),
			vrps:  roaFor(block),
			want:  "[rpki_invalid]",
		},
		"another origin's invalid route": {watch: byOrigin, route: routeTo(half, hijacker), vrps: roaFor(block)},
	} {
		got := ""
		for _, finding := range rules.NewSet(c.watch).Judge(c.route, c.vrps) {
			got += fmt.Sprint(finding.Reasons)
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestASetKnowsWhatToSubscribeTo(t *testing.T) {
	set := rules.NewSet(
		&rules.Watch{Prefixes: prefixes(half, "2001:db8::/32"), Origins: []uint32{hijacker}},
		&rules.Watch{Prefixes: prefixes(block)},
		&rules.Watch{Origins: []uint32{owner}},
	)
	if got := set.OutermostPrefixes(); !slices.Equal(got, prefixes(block, "2001:db8::/32")) {
		t.Errorf("the prefixes are %v", got)
	}
	if got := set.Origins(); !slices.Equal(got, []uint32{owner}) {
		t.Errorf("the origins are %v", got)
	}
	if !set.Covers(netip.MustParsePrefix("198.51.100.128/26")) || set.Covers(netip.MustParsePrefix("198.51.0.0/16")) {
		t.Error("it covers the wrong prefixes")
	}
}

func TestTheOriginOfAnEmptyPathIsThePeer(t *testing.T) {
	attrs, err := new(bgp.Builder).Path().Attrs()
	if err != nil {
		t.Fatal(err)
	}
	route := rules.RouteOf(&bgp.Element{Peer: bgp.Peer{ASN: owner}, Attrs: attrs})
	if route.Origin() != owner {
		t.Errorf("got %v", route.Origins)
	}
}

func describeChanges(review rules.Review) []string {
	var changes []string
	for _, change := range review.Changes {
		in := change.Incident
		changes = append(changes, fmt.Sprint(change.Event, " ", in.Prefix, " ", in.Reasons, in.Ending))
	}
	return changes
}

func TestALostROAIsOneIncidentUntilItReturns(t *testing.T) {
	watch := ownersWatch()
	var open []*rules.Incident
	for i, step := range []struct {
		vrps *rpki.Index
		want []string
	}{
		{vrps: new(rpki.Index)}, // It never had one.
		{vrps: roaFor(block)},
		{vrps: new(rpki.Index), want: []string{"opened " + block + " [roa_lost]"}},
		{vrps: new(rpki.Index)},
		{vrps: roaFor("198.51.0.0/16"), want: []string{"closed " + block + " [roa_lost]resolved"}},
	} {
		review := rules.ReviewWatch(watch, open, step.vrps, 1)
		if diff := cmp.Diff(step.want, describeChanges(review)); diff != "" {
			t.Fatalf("step %d: %s", i, diff)
		}
		watch.Covered = review.Covered
		for _, change := range review.Changes {
			open = append(open, change.Incident)
		}
	}
}

func TestEditingAWatchChangesItsIncidents(t *testing.T) {
	for want, edit := range map[string]func(*rules.Watch){
		"[]": func(*rules.Watch) {},
		"[updated " + half + " [unexpected_origin]]": func(w *rules.Watch) { w.Prefixes = prefixes(half) },
		"[closed " + half + " [unexpected_origin unexpected_more_specific]resolved]": func(w *rules.Watch) {
			w.Prefixes = prefixes("192.0.2.0/24")
		},
		"[closed " + half + " [unexpected_origin unexpected_more_specific]watch_paused]": func(w *rules.Watch) {
			w.Paused = true
		},
	} {
		watch := ownersWatch()
		incident := &rules.Incident{
			WatchName: watch.Name,
			Route:     routeTo(half, hijacker),
			Reasons:   []rules.Reason{rules.UnexpectedOrigin, rules.UnexpectedMoreSpecific},
		}
		edit(watch)
		review := rules.ReviewWatch(watch, []*rules.Incident{incident}, new(rpki.Index), 1)
		if got := fmt.Sprint(describeChanges(review)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
