package riblens_test

import (
	"net/netip"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

func TestAWithdrawalUnderASTransAppliesWithAFilterOnThePeersAS(t *testing.T) {
	announcement := bgp.Element{
		Time:    at("08:00:00").UnixMicro(),
		Peer:    bgp.Peer{Addr: peer.Addr, ASN: 200000},
		Prefix:  netip.MustParsePrefix("10.1.0.0/16"),
		NextHop: peer.Addr,
		Attrs:   must(new(bgp.Builder).Path(bgp.Sequence(200000, 1)).Attrs()),
	}
	withdrawal := bgp.Element{
		Time:   at("08:01:00").UnixMicro(),
		Type:   bgp.Withdraw,
		Peer:   bgp.Peer{Addr: peer.Addr, ASN: bgp.ASTrans},
		Prefix: announcement.Prefix,
	}
	f := folder{t: t, dir: t.TempDir()}
	f.put("rrc00", "bview.20240301.0800", must(mrt.AppendUpdate(nil, &announcement)))
	f.put("rrc00", "updates.20240301.0800", must(mrt.AppendUpdate(nil, &withdrawal)))

	conn := f.dial()
	for clock, want := range map[string]string{"08:00:30": "1:1", "08:02:00": ""} {
		reply := conn.Call("rib.start", `{"time":"2024-03-01T%sZ","filters":{"peer_asn":200000}}`, clock)
		if got := routes(reply); got != want {
			t.Errorf("at %s: got %q, want %q", clock, got, want)
		}
	}
}
