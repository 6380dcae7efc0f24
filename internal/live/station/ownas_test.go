package station_test

import (
	"testing"

	"monocle/internal/bmp/bmptest"
	"monocle/internal/live"
)

func TestOwnRoutesWaitForTheRoutersAS(t *testing.T) {
	b := start(t, nil)
	own := bmptest.Peer{}
	r := b.connect("r1")
	watch := b.follow(live.Want{InternetOnly: true})
	r.tell(own.Announce("100.64.0.0/24"), own.Announce("2001:db8::/32"), own.Withdraw("2001:db8::/32"))
	expectLines(t, "before", news(watch), "live")

	r.tell(peerA.Up())
	expectLines(t, "after", news(watch), "r1 64511 100.64.0.0/24 ")
	b.expectTable("r1", "64511 100.64.0.0/24 ")
	if status := b.status("r1"); status.Routes != 1 || status.Tables[0].Peers[0].ASN != bmptest.RouterASN {
		t.Errorf("got %+v", status)
	}
}

func TestOnlyWatchesLoseTheRoutersOwnHop(t *testing.T) {
	b := start(t, nil)
	internal := bmptest.Peer{Addr: "192.0.2.3", ASN: bmptest.RouterASN}
	r := b.connect("r1", peerA.Up())
	watch := b.follow(live.Want{InternetOnly: true})
	plain := b.follow(live.Want{Prefixes: prefixes("10.0.0.0/8")})
	r.tell(
		peerA.Announce("10.0.0.0/8", 64511, 64496, 1), peerA.Announce("11.0.0.0/8", 64496, 64511, 1),
		internal.Announce("12.0.0.0/8", 64511, 1),
	)
	expectLines(t, "a watch", news(watch),
		"live", "r1 64496 10.0.0.0/8 64496 1", "r1 64496 11.0.0.0/8 64496 64511 1", "r1 64511 12.0.0.0/8 64511 1")
	expectLines(t, "another", news(plain), "live", "r1 64496 10.0.0.0/8 64511 64496 1")
}
