package watchlens_test

import (
	"testing"
	"time"

	"monocle/gen/api"
)

func TestTheLongestPrefixRuleDecides(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(1, `"origin_asns":%d,"prefix_rules":[{"prefix":"172.16.0.0/12","max_length":16},
		{"prefix":"172.17.0.0/16","origin_asns":7,"description":"a customer"},
		{"prefix":"172.18.0.0/16","ignore":true},
		{"prefix":"172.19.0.0/16","ignore_more_specifics":true}]`, owner)
	f.send(
		announce(1, "172.16.0.0/16", owner),
		announce(1, "172.17.0.0/16", 7),
		announce(1, "172.18.1.0/24", 666),
		announce(1, "172.19.1.0/24", 666),
	)
	f.has()
	f.send(announce(1, "172.17.0.0/16", owner), announce(1, "172.16.0.0/17", owner), announce(1, "172.19.0.0/16", 666))
	f.has(
		"172.16.0.0/17 [unexpected_more_specific]",
		"172.17.0.0/16 [unexpected_origin]",
		"172.19.0.0/16 [unexpected_origin]",
	)
	equal(t, "a customer", f.incidents()[0].Description)

	for _, bad := range []string{
		`{"prefix":"172.16.0.0/12","max_length":8}`,
		`{"prefix":"172.16.0.0/12"},{"prefix":"172.16.0.0/12"}`,
	} {
		f.Call("watch.update", `{"id":1,"prefix_rules":[%s]}`, bad).Fails(api.ErrorCodeInvalidParams)
	}
}

func TestIgnoredPeersDoNotCountTowardsMinPeers(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(1, `"prefixes":%q,"origin_asns":%d,"min_peers":2,"ignored_peer_asns":65001,"ignored_peer_ips":"192.0.2.2"`,
		ours, owner)
	f.send(fromPeers(1, 3, ours, 666)...)
	f.has()
	f.send(announce(4, ours, 666))
	f.has(ours + " [unexpected_origin]")
	equal(t, 2, f.incidents()[0].PeerCount)
}

func TestAnIncidentWaitsOutTheHoldTime(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.watch(2, `"prefixes":[%q,%q],"origin_asns":%d,"hold_secs":3600`, ours, second, owner)
	updates := []update{announce(1, ours, 666), announce(1, second, 666), withdraw(1, second)}
	f.send(updates...)
	f.has()
	f.Call("watch.update", `{"id":1,"hold_secs":1}`)
	f.comesToHave(ours + " [unexpected_origin]")

	f.Call("watch.update", `{"id":1,"hold_secs":120}`)
	start := filesAgo(4)
	f.publish(start, start, at(start, updates...)...)
	equal(t, nil, outline(f.replay(start, start.Add(time.Minute))))
	equal(t, []string{ours + " [unexpected_origin]"}, outline(f.replay(start, start.Add(3*time.Minute))))
}

func TestMoreSpecificsThatAreRPKIValidCanBeAccepted(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setROAs("AS7,198.51.100.0/24,25")
	f.watch(2, `"prefixes":[%q,%q],"origin_asns":%d,"accept_rpki_valid":true`, ours, second, owner)
	f.send(announce(1, half, 7), announce(1, "198.18.0.0/25", owner))
	f.has("198.18.0.0/25 [unexpected_more_specific]")
	f.Call("watch.update", `{"id":1,"accept_rpki_valid":false}`)
	f.has("198.18.0.0/25 [unexpected_more_specific]", half+" [unexpected_origin unexpected_more_specific]")
}
