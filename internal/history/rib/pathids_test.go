package rib_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/route/filter"
)

const (
	contestedPrefix = "198.51.100.0/24"
	noID            = -1
)

// event announces a path to contestedPrefix from an origin, or withdraws it if that is 0.
type event struct {
	second int // from the start of the dump
	id     int
	origin uint32
	med    uint32
}

func (e event) element() *bgp.Element {
	element := routeFrom(1, dumpTime.Add(time.Duration(e.second)*time.Second), contestedPrefix, e.origin)
	if e.med != 0 {
		element.Attrs = must(new(bgp.Builder).Path(bgp.Sequence(64500, e.origin)).MED(e.med).Attrs())
	}
	if e.id != noID {
		element.HasPathID = true
		element.PathID = uint32(e.id)
	}
	return element
}

func archiveOf(t *testing.T, dump, updates []event) *testArchive {
	// Each entry has a record of its own, as when a prefix has too many for one.
	records := [][]byte{stamped(mrttest.PeerTable("192.0.2.1"), dumpTime)}
	for _, entry := range dump {
		records = append(records, ribRecord(0, entry.element()))
	}
	archive := newArchive(t)
	archive.put("rrc00/2024.03/bview.20240301.0802", records...)

	records = nil
	for _, update := range updates {
		records = append(records, must(mrt.AppendUpdate(nil, update.element())))
	}
	archive.put("rrc00/2024.03/updates.20240301.0800", records...)
	return archive
}

// checkContested rebuilds the table, and checks that each filter on the origin
// gives that part of it, with a cold cache and a warm one.
func checkContested(t *testing.T, dump, updates []event) (origins string, warning string) {
	t.Helper()
	at := dumpTime.Add(2 * time.Minute)
	archive := archiveOf(t, dump, updates)
	filtered := map[string][]string{}
	for _, origin := range []string{"1", "2", "3", "4", "1"} {
		filtered[origin], _ = archive.rebuild(at, filter.Spec{OriginASN: []string{origin}}, "origin_asns")
	}
	all, report := archive.rebuild(at, filter.Spec{}, "origin_asns")
	for origin, got := range filtered {
		want := slices.DeleteFunc(slices.Clone(all), func(other string) bool { return other != origin })
		if !slices.Equal(got, want) {
			t.Errorf("the filter on AS%s gave %q of %q", origin, got, all)
		}
	}
	if len(report.Failures) > 0 {
		t.Errorf("got the failures %v", report.Failures)
	}
	return strings.Join(all, " "), warningsWith(report, "path IDs")
}

func TestADumpAndUpdatesThatDisagreeOnPathIDs(t *testing.T) {
	twoWithoutIDs := []event{{id: noID, origin: 1}, {id: noID, origin: 2}}
	announcedBefore := func(later ...event) []event {
		return append([]event{{second: -9, id: 1, origin: 1}, {second: -9, id: 2, origin: 2}}, later...)
	}
	cases := map[string]struct {
		dump, updates []event
		want          string
		warns         bool
	}{
		"both are withdrawn": {
			dump:    twoWithoutIDs,
			updates: announcedBefore(event{second: 5, id: 1}, event{second: 5, id: 2}),
		},
		"one is withdrawn": {dump: twoWithoutIDs, updates: announcedBefore(event{second: 5, id: 1}), want: "2"},
		"one is replaced": {
			dump:    twoWithoutIDs,
			updates: announcedBefore(event{second: 5, id: 2, origin: 3}),
			want:    "1 3",
		},
		"one is added": {
			dump:    twoWithoutIDs,
			updates: announcedBefore(event{second: 5, id: 0, origin: 3}),
			want:    "1 2 3",
		},
		"the import policy changed the entries": {
			dump:    []event{{id: noID, origin: 1, med: 7}, {id: noID, origin: 2, med: 7}},
			updates: announcedBefore(event{second: 5, id: 2}),
			want:    "1",
		},
		"the import policy refused the withdrawn path": {
			dump:    []event{{id: noID, origin: 3}},
			updates: []event{{second: -9, id: 1, origin: 1}, {second: 5, id: 1}},
			want:    "3",
			warns:   true,
		},
		"two are alike": {
			dump:    []event{{id: noID, origin: 1}, {id: noID, origin: 1}},
			updates: []event{{second: -9, id: 1, origin: 1}, {second: -9, id: 2, origin: 1}, {second: 5, id: 1}},
			want:    "1",
		},
		"it was announced while the dump was written": {
			dump:    []event{{second: 30, id: noID, origin: 1}, {second: 30, id: noID, origin: 2}},
			updates: []event{{second: 10, id: 1, origin: 1}, {second: 40, id: 1}},
			want:    "2",
		},
		"it was withdrawn before its entry would have been written": {
			dump:    []event{{second: 30, id: noID, origin: 2}},
			updates: []event{{second: 10, id: 1}},
			want:    "2",
		},
		"it is announced again and then withdrawn": {
			dump:    twoWithoutIDs,
			updates: []event{{second: 5, id: 1, origin: 1}, {second: 6, id: 1}},
			want:    "2",
		},
		"as many unknown paths are withdrawn as were dumped": {
			dump:    twoWithoutIDs,
			updates: []event{{second: 5, id: 1}, {second: 5, id: 2}},
		},
		"fewer are withdrawn": {dump: twoWithoutIDs, updates: []event{{second: 5, id: 1}}, want: "1 2", warns: true},
		"an unknown path is withdrawn in the entry's second": {
			dump:    []event{{id: noID, origin: 1}},
			updates: []event{{id: 2}},
			want:    "1",
			warns:   true,
		},
		"an unknown path is replaced or added": {
			dump:    twoWithoutIDs,
			updates: []event{{second: 5, id: 1, origin: 3}},
			want:    "1 2 3",
			warns:   true,
		},
		"a path moves to another ID": {
			dump:    twoWithoutIDs,
			updates: []event{{second: 5, id: 3, origin: 1}, {second: 6, id: 1}},
			want:    "1 2",
			warns:   true,
		},
		"only the dump has an ID, and the route is withdrawn": {
			dump:    []event{{id: 7, origin: 1}},
			updates: []event{{second: 5, id: noID}},
		},
		"only the dump has an ID, and the route is replaced": {
			dump:    []event{{id: 7, origin: 1}},
			updates: []event{{second: 5, id: noID, origin: 2}},
			want:    "2",
		},
		"only the dump has IDs, for several paths": {
			dump:    []event{{id: 1, origin: 1}, {id: 2, origin: 2}},
			updates: []event{{second: 5, id: noID, origin: 3}},
			want:    "3",
			warns:   true,
		},
		"the updates change their ways": {
			dump:    []event{{id: 1, origin: 1}},
			updates: []event{{second: 5, id: 1, origin: 2}, {second: 6, id: noID}},
			want:    "2",
			warns:   true,
		},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			got, warning := checkContested(t, c.dump, c.updates)
			if got != c.want {
				t.Errorf("got the origins %q, want %q", got, c.want)
			}
			if strings.Contains(warning, "peer 192.0.2.1") != c.warns {
				t.Errorf("got the warning %q", warning)
			}
		})
	}
}

// A peer adds, replaces and withdraws paths at random, each with an origin of its
// own. The log begins at a random moment before the dump, which has no IDs.
func TestADumpWithoutPathIDsIsRightOrWarns(t *testing.T) {
	const firstSecond, lastSecond, runs = -8, 6, 300
	settled := 0
	for seed := range runs {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		logStart := firstSecond + random.IntN(-firstSecond+1)
		dumpSecond := random.IntN(3)
		table := map[int]uint32{}
		var dump, updates []event
		for second := firstSecond; second <= lastSecond; second++ {
			dumpsFirst := random.IntN(2) == 0
			before := maps.Clone(table)
			e := event{second: second, id: random.IntN(4)}
			if table[e.id] != 0 && random.IntN(2) == 0 {
				delete(table, e.id)
			} else {
				e.origin = uint32(100 + second)
				table[e.id] = e.origin
			}
			if second >= logStart {
				updates = append(updates, e)
			}
			if second != dumpSecond {
				continue
			}
			dumped := table
			if dumpsFirst {
				dumped = before
			}
			for _, origin := range slices.Sorted(maps.Values(dumped)) {
				dump = append(dump, event{second: second, id: noID, origin: origin})
			}
		}

		var want []string
		for _, origin := range table {
			want = append(want, fmt.Sprint(origin))
		}
		slices.Sort(want)
		got, report := archiveOf(t, dump, updates).rebuild(dumpTime.Add(time.Minute), filter.Spec{}, "origin_asns")
		if warningsWith(report, "path IDs") == "" {
			settled++
		} else if logStart > firstSecond {
			// Where there is doubt, no route that stands is dropped.
			got = slices.DeleteFunc(got, func(origin string) bool { return !slices.Contains(want, origin) })
		}
		if !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %q, want %q\ndump %v\nupdates %v", seed, got, want, dump, updates)
		}
	}
	if settled < runs/2 {
		t.Errorf("only %d of %d were settled", settled, runs)
	}
}
