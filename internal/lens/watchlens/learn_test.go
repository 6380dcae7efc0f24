package watchlens_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// originates returns a line of pfx2as.
func originates(origins, prefix string) string {
	return strings.Replace(prefix, "/", "\t", 1) + "\t" + origins
}

func mentions(texts []string, part string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, part) })
}

func TestAShortLivedRouteOfAWatchedOriginCloses(t *testing.T) {
	t.Parallel()
	const unsigned, invalid = ours, "203.0.113.0/24"
	f := newFixture(t)
	f.setROAs()
	f.watch(2, `"origin_asns":%d`, owner)
	now := time.Now()
	f.send(at(now, announce(1, unsigned, owner), announce(1, invalid, owner))...)
	f.send(at(now.Add(50*time.Millisecond), withdraw(1, invalid))...)
	f.has(invalid + " [rpki_invalid] withdrawn")

	// Another origin's route ends it too, which takes a subscription to the prefix.
	f.send(announce(1, invalid, owner))
	f.has(invalid + " [rpki_invalid]")
	f.awaitSubscriptions(4)
	f.send(announce(1, invalid, 1))
	f.has(invalid + " [rpki_invalid] withdrawn")
}

func TestAWatchOfOriginsCoversTheirKnownPrefixes(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	if created := f.watch(2, `"origin_asns":%d`, owner); !mentions(created.Warnings, "no prefixes of its origins") {
		t.Errorf("got %q", created.Warnings)
	}

	f.load("pfx2as", originates("64500", ours), originates("7", second))
	await(t, []string{ours}, func() []string { return f.firstWatch().KnownPrefixes })
	f.awaitSubscriptions(3)
	f.send(announce(1, half, 666), announce(2, ours, owner), announce(2, second, 666))
	f.has(half + " [unexpected_origin]")

	another := f.create(`{"name":"another","origin_asns":7}`)
	equal(t, []string{second}, another.KnownPrefixes)
	equal(t, nil, another.Warnings)
}

func TestAWatchIsSetUpFromAnAS(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setROAs("AS7,198.18.0.0/24,24")
	f.load("pfx2as", originates("64500", ours), originates("64510", half), originates("64500", second))
	f.load("as2rel", "64501|64500|-1", "64500|64510|-1", "7|8|0")

	suggested := apptest.Result[api.WatchSuggestion](f.Call("watch.suggest", `{"asns":%d}`, owner))
	equal(t, []string{second, ours}, suggested.Prefixes)
	equal(t, []api.ASN{64501, 64510}, suggested.UpstreamASNs)
	equal(t, []string{second + " from AS64500 is RPKI-invalid"}, suggested.Problems)
	unknown := apptest.Result[api.WatchSuggestion](f.Call("watch.suggest", `{"asns":9}`))
	if !mentions(unknown.Warnings, "no prefixes of AS9") {
		t.Errorf("got %q", unknown.Warnings)
	}

	created := f.watch(4, `"from_asns":%d`, owner)
	equal(t, suggested.Prefixes, created.Prefixes)
	equal(t, suggested.PrefixRules, created.PrefixRules)
	equal(t, suggested.UpstreamASNs, created.UpstreamASNs)
	equal(t, suggested.Problems, created.Problems)
	f.send(announce(1, ours, 64501, owner), announce(1, half, 64510))
	f.has()
	f.send(announce(2, ours, 666, owner), announce(1, third, 64501, owner))
	f.has(third+" [unexpected_prefix]", ours+" [unexpected_upstream] by AS666")
}

func TestAWatchFollowsRefreshesButLearnsNoHijack(t *testing.T) {
	t.Parallel()
	const given, forged = "198.19.1.0/24", "198.18.0.0/25"
	f := newFixture(t)
	f.load("pfx2as", originates("64500", ours), originates("64500", second), originates("64500", given))
	f.load("as2rel", "64501|64500|-1")
	f.watch(5, `"from_asns":%d,"follow":true`, owner)
	f.send(announce(1, forged, 666, owner))
	f.sync()

	f.load("as2rel", "64501|64500|-1", "64502|64500|-1", "666|64500|-1")
	f.load("pfx2as",
		originates("64500_666", ours),
		originates("666", half),
		originates("64500", second),
		originates("64500", forged),
		originates("64500", third),
	)
	await(t, []string{second, third, ours}, func() []string { return f.firstWatch().Prefixes })
	equal(t, []api.ASN{64501, 64502}, f.firstWatch().UpstreamASNs)
	f.sync()
	f.send(announce(1, ours, 666), announce(1, half, 666))
	f.has(
		forged+" [unexpected_more_specific]",
		forged+" [unexpected_upstream] by AS666",
		ours+" [unexpected_origin]",
		half+" [unexpected_origin unexpected_more_specific]",
	)
}
