package rib_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"monocle/internal/history/rib"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
)

func TestAWorkerKeepsPathIDs(t *testing.T) {
	const prefix = "198.51.100.0/24"
	later := dumpTime.Add(time.Second)
	records := [][]byte{stamped(mrttest.PeerTable("192.0.2.1"), dumpTime)}
	for id := range uint32(3) {
		entry := routeFrom(1, dumpTime, prefix, 10+id)
		entry.HasPathID = true
		entry.PathID = id
		records = append(records, ribRecord(0, entry))
	}
	withdrawal := routeFrom(1, later, prefix, 0)
	withdrawal.HasPathID = true
	withdrawal.PathID = 1

	archive := newArchive(t)
	archive.startWorker()
	archive.put("rrc00/2024.03/bview.20240301.0802", records...)
	archive.put("rrc00/2024.03/updates.20240301.0800", must(mrt.AppendUpdate(nil, withdrawal)))
	got, _ := archive.rebuild(later, filter.Spec{}, "origin_asns")
	if !slices.Equal(got, []string{"10", "12"}) {
		t.Errorf("got %q", got)
	}
}

func TestAWorkerCountsFullFeedsWhateverTheFilter(t *testing.T) {
	const prefix = "198.51.100.0/24"
	later := dumpTime.Add(time.Second)
	archive := newArchive(t)
	archive.startWorker()
	archive.put("rrc00/2024.03/bview.20240301.0802",
		stamped(mrttest.PeerTable("192.0.2.1", "192.0.2.2"), dumpTime),
		ribRecord(0, routeFrom(1, dumpTime, prefix, 1)),
		ribRecord(1, routeFrom(2, dumpTime, prefix, 2)))
	var updates []byte
	announcement := routeFrom(1, later, "2001:db8::/32", 1)
	announcement.NextHop = announcement.Prefix.Addr()
	for n := range rib.FullFeedIPv6 {
		announcement.Prefix = netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x:%x::/64", n>>16, n&0xffff))
		updates = must(mrt.AppendUpdate(updates, announcement))
	}
	archive.put("rrc00/2024.03/updates.20240301.0800", updates)

	got, _ := archive.rebuildAndCompare(rib.Request{At: later, FullFeedOnly: true, Query: rows.Query{
		Filter: must(filter.Compile(filter.Spec{Prefix: []string{prefix}}, later)),
		Layout: rows.Layout{Format: rows.PSV, Fields: []string{"peer_ip"}},
	}})
	if !slices.Equal(got, []string{"192.0.2.1"}) {
		t.Errorf("got %q", got)
	}
}
