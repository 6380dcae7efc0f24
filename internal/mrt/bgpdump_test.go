package mrt_test

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
	"monocle/internal/testenv"
)

// open returns the decompressed stream of a public file.
func open(tb testing.TB, name string) io.Reader {
	tb.Helper()
	return openPath(tb, testenv.Data(tb, "mrt/"+name))
}

func openPath(tb testing.TB, path string) io.Reader {
	tb.Helper()
	file, err := os.Open(path)
	if err != nil {
		tb.Fatal(err)
	}
	r, err := decompress.NewReader(tb.Context(), file)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		_ = r.Close()
		_ = file.Close()
	})
	return r
}

// wellKnown holds bgpdump's names for communities.
var wellKnown = map[bgp.Community]string{
	bgp.NoExport:          "no-export",
	bgp.NoAdvertise:       "no-advertise",
	bgp.NoExportSubconfed: "local-AS",
}

// bgpdumpLine gives the columns of `bgpdump -m` from the time to the aggregator,
// without the letter for the type.
func bgpdumpLine(e *bgp.Element) string {
	time := strconv.FormatInt(e.Time/1e6, 10)
	if e.SubSecond {
		time += fmt.Sprintf(".%06d", e.Time%1e6)
	}
	prefix := e.Prefix
	if e.Source == bgp.SourceLegacyBGP && e.Type == bgp.Withdraw {
		prefix = netip.PrefixFrom(e.Peer.Addr, prefix.Bits()) // bgpdump's mistake; see TestLegacyWithdrawals
	}
	columns := make([]string, 0, 16)
	columns = append(columns, time, e.Peer.Addr.String(), decimal(e.Peer.ASN), prefix.String())
	if e.HasPathID {
		columns = append(columns, decimal(e.PathID))
	}
	if e.Type == bgp.Withdraw {
		return strings.Join(columns, "|")
	}

	path, _ := e.Attrs.Path()
	origin, ok := e.Attrs.Origin()
	if !ok {
		origin = bgp.OriginIncomplete
	}
	nextHop := cmp.Or(e.NextHop, netip.AddrFrom4([4]byte{255, 255, 255, 255}))
	pref, _ := e.Attrs.LocalPref()
	med, _ := e.Attrs.MED()
	columns = append(columns, path.String(), origin.String(), nextHop.String(), decimal(pref), decimal(med))

	// For MRTd's records, bgpdump drops the column if it is empty.
	if communities := e.Attrs.Communities(); communities.Len() > 0 || e.Source != bgp.SourceLegacyBGP {
		columns = append(columns, bgpdumpCommunities(communities))
	}
	atomic := "NAG"
	if e.Attrs.AtomicAggregate() {
		atomic = "AG"
	}
	var aggregatedBy string
	if aggregator, ok := e.Attrs.Aggregator(); ok {
		aggregatedBy = fmt.Sprint(aggregator.ASN, aggregator.Addr)
	}
	columns = append(columns, atomic, aggregatedBy, "")
	return strings.Join(columns, "|")
}

func bgpdumpCommunities(communities bgp.Communities) string {
	texts := make([]string, communities.Len())
	for i := range texts {
		c := communities.At(i)
		text, ok := wellKnown[c]
		if !ok {
			text = decimal(uint32(c.ASN())) + ":" + decimal(uint32(c.Value()))
		}
		texts[i] = text
	}
	return strings.Join(texts, " ")
}

func decimal(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

// bgpdump returns a file's routes in the form of bgpdumpLine.
func bgpdump(t *testing.T, file string) (routes []string) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", file).Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		if route, ok := routeOfBgpdump(line[:len(line)-1]); ok {
			routes = append(routes, route)
		}
	}
	return routes
}

// routeOfBgpdump puts a line of `bgpdump -m` in the form of bgpdumpLine, unless it is a state change.
func routeOfBgpdump(line string) (string, bool) {
	_, rest, _ := strings.Cut(line, "|")
	time, rest, _ := strings.Cut(rest, "|")
	kind, rest, _ := strings.Cut(rest, "|")
	return time + "|" + rest, kind != "STATE"
}

// respell writes the addresses in a route as we do.
func respell(route string) string {
	columns := strings.Split(route, "|")
	for i, column := range columns {
		if addr, err := netip.ParseAddr(column); err == nil {
			columns[i] = addr.String()
		} else if prefix, err := netip.ParsePrefix(column); err == nil {
			columns[i] = prefix.String()
		}
	}
	return strings.Join(columns, "|")
}

// wantRoutes is wantLines that allows for other spellings of an address.
func wantRoutes(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			want[i] = respell(want[i])
		}
	}
	wantLines(t, got, want...)
}

// misread lists the files that bgpdump gets wrong, with what is really in them.
var misread = map[string]struct{ elements, skipped, repaired int64 }{
	"ris-rrc00-bview.20000111.0032.gz":   {elements: 452018, repaired: 2490},
	"ris-rrc00-updates.20000325.0345.gz": {elements: 5378, skipped: 2},
	"openbgpd-rib-table-mp.mrt":          {elements: 31},
	"bird-updates.mrt":                   {elements: 14, repaired: 6},
}

func TestPublicFilesGiveBgpdumpsRoutes(t *testing.T) {
	withVPNRoutes := map[string]int64{"openbgpd-rib-v2.mrt": 2, "openbgpd-updates.mrt": 6, "quagga-updates.mrt": 4}
	dir := testenv.Data(t, "mrt")
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		name := file.Name()
		if _, skip := misread[name]; skip {
			continue
		}
		t.Run(name, func(t *testing.T) {
			if info, err := file.Info(); err == nil && info.Size() > 400<<10 && testenv.Race() {
				t.Skip("skipped: files this large are compared only without -race")
			}
			t.Parallel()
			got, stats, err := scanLines(t, open(t, name), 0, bgpdumpLine)
			if err != nil || stats.SkippedRecords != 0 || stats.UnsupportedRecords != 0 {
				t.Fatalf("got %+v, %v", stats, err)
			}
			truncated := strings.Contains(name, "truncated")
			if stats.OtherFamilyRecords != withVPNRoutes[name] || stats.Truncated != truncated {
				t.Fatalf("got %+v, want %d records of VPN routes and truncated %t",
					stats, withVPNRoutes[name], truncated)
			}
			wantRoutes(t, got, bgpdump(t, filepath.Join(dir, name)))
		})
	}
}

// RouteViews cut some of these updates at 4,096 bytes.
func TestArchiveGivesBgpdumpsRoutes(t *testing.T) {
	if testenv.Race() {
		t.Skip("skipped: the archive is compared only without -race")
	}
	dir := testenv.Data(t, "archive/route-views2/bgpdata/2008.02/UPDATES")
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		t.Run(file.Name(), func(t *testing.T) {
			t.Parallel()
			compareWithRunningBgpdump(t, filepath.Join(dir, file.Name()))
		})
	}
}

// compareWithRunningBgpdump compares routes as they come, so that none is kept. For each
// damaged record, bgpdump may have one more route, which it makes up from the cut prefix.
func compareWithRunningBgpdump(t *testing.T, path string) {
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", path)
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // a failure shows as missing routes
	lines := bufio.NewScanner(out)
	lines.Buffer(make([]byte, 1<<20), 1<<20)
	nextRoute := func() string {
		for lines.Scan() {
			if route, ok := routeOfBgpdump(lines.Text()); ok {
				return route
			}
		}
		return ""
	}

	var madeUp int64
	var serial uint64
	var beforePrefix, afterPrefix string // of the latest route
	isMadeUp := func(route string) bool {
		return strings.HasPrefix(route, beforePrefix) && strings.HasSuffix(route, afterPrefix)
	}
	stats, err := mrt.Each(t.Context(), openPath(t, path), func(e *bgp.Element) error {
		want := nextRoute()
		prefix := e.Prefix.String()
		mayBeMadeUp := false
		if e.Serial != serial {
			serial = e.Serial
			mayBeMadeUp = isMadeUp(want)
			beforePrefix, afterPrefix, _ = strings.Cut(bgpdumpLine(e), prefix)
		}
		got := beforePrefix + prefix + afterPrefix
		if got == want || got == respell(want) {
			return nil
		}
		if mayBeMadeUp {
			madeUp++
			want = nextRoute()
		}
		if got != respell(want) {
			return fmt.Errorf("got %s\nwant %s", got, want)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for route := nextRoute(); route != ""; route = nextRoute() {
		if !isMadeUp(route) {
			t.Fatalf("%s is missing", route)
		}
		madeUp++
	}
	if madeUp > stats.SkippedRecords || stats.UnsupportedRecords != 0 || stats.Truncated {
		t.Errorf("bgpdump has %d more routes; got %+v", madeUp, stats)
	}
}

func TestFilesThatBgpdumpMisreads(t *testing.T) {
	for name, want := range misread {
		stats, err := mrt.Each(t.Context(), open(t, name), func(e *bgp.Element) error {
			if name == "bird-updates.mrt" && (!e.HasPathID || e.Prefix.Bits() != 24) {
				return fmt.Errorf("invented %s", describeBrief(e))
			}
			return nil
		})
		countsMatch := stats.Elements == want.elements &&
			stats.SkippedRecords == want.skipped &&
			stats.RepairedRecords == want.repaired
		if err != nil || !countsMatch || stats.Truncated {
			t.Errorf("%s: got %+v, %v; want %+v", name, stats, err, want)
		}
	}
}

// bgpdump prints the peer's address in place of each of these prefixes.
func TestLegacyWithdrawals(t *testing.T) {
	got, _, err := scanLines(t, open(t, "ris-rrc00-updates.19990903.1041.gz"), 1, describeBrief)
	got = slices.DeleteFunc(got, func(line string) bool { return line[0] != 'W' })
	distinct := slices.Compact(slices.Sorted(slices.Values(got)))
	hasPeerAddr := strings.Contains(strings.Join(got, ""), " 193.0.0.")
	if err != nil || len(distinct) < 15 || hasPeerAddr {
		t.Errorf("got %q, %v", got, err)
	}
}

// One router dumped its table in both formats, minutes apart.
func TestEntryRecordsAgreeWithTheSameTableInV2(t *testing.T) {
	got, _, errEntry := scanLines(t, open(t, "openbgpd-rib-table-mp.mrt"), 1, describeBrief)
	want, _, errV2 := scanLines(t, open(t, "openbgpd-rib-v2.mrt"), 1, describeBrief)
	if errEntry != nil || errV2 != nil {
		t.Fatal(errEntry, errV2)
	}
	wantLines(t, slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))...)
}

func TestBgpdumpReadsWhatIsWritten(t *testing.T) {
	save := func(data []byte) string {
		file := filepath.Join(t.TempDir(), "written.mrt")
		if err := os.WriteFile(file, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return file
	}
	for _, name := range []string{
		"ris-rrc06-updates.20210102.0520.gz",
		"ris-rrc15-updates.20100227.1610.gz",
		"ris-rrc01-updates.20001104.0124.gz",
		"bird-rib-addpath-v4.gz",
		"bird-updates-addpath-v4.mrt",
		"bird-updates.mrt",
		"openbgpd-rib-table-mp.mrt",
	} {
		var updates []byte
		var all, announced []string
		_, err := mrt.Each(t.Context(), open(t, name), func(e *bgp.Element) error {
			updates = mustAppend(t, updates, e)
			all = append(all, bgpdumpLine(e))
			if e.Type == bgp.Announce {
				announced = append(announced, bgpdumpLine(e))
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		var rib bytes.Buffer
		if _, err := mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(updates)); err != nil {
			t.Fatal(err)
		}
		wantRoutes(t, all, bgpdump(t, save(updates)))
		wantRoutes(t, announced, bgpdump(t, save(rib.Bytes())))
	}
}

// originCounter does the work of a selective filter.
type originCounter struct{ counter }

func (c *originCounter) Element(e *bgp.Element) {
	path, _ := e.Attrs.Path()
	if origins := path.Origins(); origins.Len() > 0 && origins.At(0) == 13335 {
		c.n++
	}
}

func BenchmarkScanForOrigin(b *testing.B) {
	newWorker := func() mrt.Worker[int] { return new(originCounter) }
	discard := func(int, mrt.Stats) error { return nil }
	for _, name := range []string{
		"rv-jinx-rib.20140530.2200.bz2",
		"ris-rrc01-updates.20241001.0055.gz",
		"quagga-updates-et.2015.gz",
	} {
		data, err := io.ReadAll(open(b, name))
		if err != nil {
			b.Fatal(err)
		}
		for _, workers := range []int{1, 2} {
			b.Run(fmt.Sprintf("%s/workers=%d", name, workers), func(b *testing.B) {
				b.SetBytes(int64(len(data)))
				b.ReportAllocs()
				for b.Loop() {
					opts := mrt.Options{Workers: workers}
					if _, err := mrt.Scan(b.Context(), bytes.NewReader(data), opts, newWorker, discard); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
