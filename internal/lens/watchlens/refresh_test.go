package watchlens_test

import (
	"fmt"
	"sync"
	"testing"
	"time"
)

func TestARefreshJudgesTheRoutesThatStand(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setROAs("AS64500,198.51.100.0/24,24")
	f.watch(1, `"prefixes":%q,"origin_asns":%d,"disabled":["roa_changed"]`, ours, owner)
	f.send(fromPeers(1, 3, ours, owner)...)
	f.has()

	f.setROAs("AS666,198.51.100.0/24,24")
	f.comesToHave(ours + " [rpki_invalid]")
	equal(t, 3, f.incidents()[0].PeerCount)
	f.setROAs("AS64500,198.51.100.0/24,24")
	f.has(ours + " [rpki_invalid] resolved")
	equal(t, map[string]string{ours: "opened closed"}, f.history())
}

// Whichever ROAs a route is first judged by, the new ones must have the last word.
func TestARouteAnnouncedDuringARefreshIsJudgedByItsROAs(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setROAs("AS666,172.16.0.0/12,32")
	f.watch(1, `"prefix_rules":[{"prefix":"172.16.0.0/12","max_length":32}],"disabled":["roa_changed"]`)
	f.send(announce(1, "172.31.0.0/24", owner))
	f.has("172.31.0.0/24 [rpki_invalid]")

	refreshed := make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() {
		for i := range 500 {
			f.send(announce(1, fmt.Sprintf("172.16.%d.%d/32", i/256, i%256), owner))
			select {
			case <-refreshed:
				return
			case <-time.After(time.Millisecond):
			}
		}
	})
	f.setROAs("AS64500,172.16.0.0/12,32")
	close(refreshed)
	sending.Wait()

	f.sync()
	await(t, 0, func() int64 { return *f.firstWatch().OpenIncidents })
}
