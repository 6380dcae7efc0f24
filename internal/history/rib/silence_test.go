package rib_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/route/filter"
)

// The peers of silentArchive, by the last byte of their addresses.
const (
	liveLarge   = 1 + iota // speaks every minute
	deadLarge              // never speaks
	dyingLarge             // speaks once, in minute 5
	quietSmall             // never speaks
	burstySmall            // speaks in minutes 10 to 24
	dyingSmall             // speaks every minute, up to minute 20
	lateLarge              // is not in the dump, and sends its routes in minute 7
)

const (
	largeFeed    = 10_000
	commonPrefix = "10.0.0.0/24"     // every peer of the dump has it
	latePrefix   = "203.0.113.0/24"  // only dyingLarge has it, from an update
	noisyPrefix  = "198.51.100.0/24" // the other updates withdraw it
)

func minute(n int) time.Time { return dumpTime.Add(time.Duration(n) * time.Minute) }

func nthPrefix(n int) string { return fmt.Sprintf("10.%d.%d.0/24", n>>8, n&0xff) }

func updateFileOf(n int) string {
	return "route-views2/2024.03/" + minute(n).Truncate(15*time.Minute).Format("updates.20060102.1504")
}

// silentArchive returns 100 minutes of a collector, with extra records in its first update file.
func silentArchive(t *testing.T, extra ...[]byte) *testArchive {
	var addrs []string
	var records [][]byte
	for peer := byte(liveLarge); peer < lateLarge; peer++ {
		addrs = append(addrs, fmt.Sprint("192.0.2.", peer))
		routes := 3
		if peer <= dyingLarge {
			routes = largeFeed
		}
		for n := range routes {
			records = append(records, ribRecord(int(peer-1), routeFrom(peer, dumpTime, nthPrefix(n), 1)))
		}
	}
	archive := newArchive(t)
	archive.startWorker()
	archive.put("route-views2/2024.03/rib.20240301.0802",
		stamped(mrttest.PeerTable(addrs...), dumpTime), slices.Concat(records...))

	files := map[string][][]byte{updateFileOf(0): extra}
	for n := range 100 {
		log := func(peer byte, prefix string, origin uint32) {
			record := must(mrt.AppendUpdate(nil, routeFrom(peer, minute(n), prefix, origin)))
			files[updateFileOf(n)] = append(files[updateFileOf(n)], record)
		}
		log(liveLarge, noisyPrefix, 0)
		if n == 5 {
			log(dyingLarge, latePrefix, 1)
		}
		if n == 7 {
			for i := range largeFeed {
				log(lateLarge, nthPrefix(1+i), 1)
			}
		}
		if n >= 10 && n < 25 {
			log(burstySmall, noisyPrefix, 0)
		}
		if n <= 20 {
			log(dyingSmall, noisyPrefix, 0)
		}
	}
	for name, records := range files {
		archive.put(name, records...)
	}
	return archive
}

// silence returns the last bytes of the peers that are named as silent, and
// whether the collector is said to log no session changes.
func (a *testArchive) silence(at time.Time, prefixes ...string) (peers string, unlogged bool) {
	_, report := a.rebuild(at, filter.Spec{Prefix: prefixes}, "peer_ip")
	address := regexp.MustCompile(`192\.0\.2\.(\d)`)
	for _, match := range address.FindAllStringSubmatch(warningsWith(report, "silent"), -1) {
		peers += match[1]
	}
	return peers, strings.HasPrefix(warningsWith(report, "no session changes"), "route-views2:")
}

func named(peers ...int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(peers), "[]"), " ", "")
}

func TestSilentPeersAreNamed(t *testing.T) {
	archive := silentArchive(t)
	for _, c := range []struct {
		minute   int
		prefixes []string
		want     string
		unlogged bool
	}{
		{minute: 90, prefixes: []string{latePrefix}, want: named(dyingLarge), unlogged: true},
		{minute: 10},
		{minute: 29, unlogged: true},
		{minute: 30, want: named(deadLarge), unlogged: true},
		{minute: 90, want: named(deadLarge, dyingLarge, dyingSmall, lateLarge), unlogged: true},
		{minute: 90, prefixes: []string{commonPrefix}, want: named(deadLarge, dyingLarge, dyingSmall), unlogged: true},
		// By now the cache knows that the dump lacks these two.
		{minute: 90, prefixes: []string{latePrefix}, want: named(dyingLarge), unlogged: true},
		{minute: 90, prefixes: []string{noisyPrefix}, unlogged: true},
	} {
		got, unlogged := archive.silence(minute(c.minute), c.prefixes...)
		if got != c.want || unlogged != c.unlogged {
			t.Errorf("%+v: got the peers %q, and %t", c, got, unlogged)
		}
	}
}

func TestMissingUpdatesAreNoSilence(t *testing.T) {
	for name, missing := range map[string][]int{"at the end": {30, 45, 60, 75, 90}, "before it": {15, 30, 45, 60, 75}} {
		archive := silentArchive(t)
		for _, n := range missing {
			must(0, os.Remove(filepath.Join(archive.dir, updateFileOf(n))))
		}
		if got, _ := archive.silence(minute(90)); got != "" {
			t.Errorf("%s: got the peers %q", name, got)
		}
	}
}

func TestACollectorThatLogsStatesIsTrusted(t *testing.T) {
	const bgp4mp, stateChangeAS4 = 16, 5
	retry := mrttest.Record(bgp4mp, stateChangeAS4, mrttest.Session(true), mrttest.U16(int(bgp.Idle), int(bgp.Connect)))
	archive := silentArchive(t, stamped(retry, minute(-1)))
	if got, unlogged := archive.silence(minute(90)); got != "" || unlogged {
		t.Errorf("got the peers %q, and %t", got, unlogged)
	}
}
