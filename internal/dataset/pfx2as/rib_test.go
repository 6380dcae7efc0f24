package pfx2as

import (
	"bytes"
	"maps"
	"net/netip"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/mrt"
	"monocle/internal/testenv"
)

var dumpTime = time.Date(2024, 1, 2, 8, 0, 0, 0, time.UTC)

func updates(tb testing.TB) (file []byte) {
	tb.Helper()
	for i, route := range []struct {
		prefix string
		path   []bgp.Segment
	}{
		{"192.0.2.0/24", []bgp.Segment{bgp.Sequence(9, 1)}},
		{"192.0.2.0/24", []bgp.Segment{bgp.Sequence(8, 2)}},
		{"192.0.2.0/24", []bgp.Segment{bgp.Sequence(7, 1, 1)}},
		{"198.51.100.0/24", []bgp.Segment{bgp.Sequence(9), bgp.NewSegment(bgp.ASSet, 4, 3, 4)}},
		{"203.0.113.0/24", nil},
		{"192.0.2.0/24", []bgp.Segment{bgp.Sequence(6, 1)}},
	} {
		attrs, err := new(bgp.Builder).Origin(bgp.OriginIGP).Path(route.path...).Attrs()
		if err != nil {
			tb.Fatal(err)
		}
		peer := bgp.Peer{Addr: netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), ASN: 64496}
		e := &bgp.Element{
			Time:    dumpTime.UnixMicro(),
			Peer:    peer,
			Prefix:  netip.MustParsePrefix(route.prefix),
			NextHop: peer.Addr,
			Attrs:   attrs,
		}
		file, err = mrt.AppendUpdate(file, e)
		if err != nil {
			tb.Fatal(err)
		}
	}
	return file
}

func tableDump(tb testing.TB) []byte {
	tb.Helper()
	var dump bytes.Buffer
	if _, err := mrt.WriteRIB(tb.Context(), &dump, bytes.NewReader(updates(tb))); err != nil {
		tb.Fatal(err)
	}
	return dump.Bytes()
}

func TestTableDumpCountsObserversMarksSetsAndSurvivesAnEmptyPath(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	info := datasettest.Load(t, c, Name, datasettest.File(t, string(tableDump(t))))
	if got := describe(everything(t, c)); got != "192.0.2.0/24 1*3 2*1; 198.51.100.0/24 {3}*1 {4}*1" {
		t.Error(got)
	}
	if !info.AsOf().Equal(dumpTime) || info.SkippedRows != 0 {
		t.Errorf("as of %v, with %d skipped", info.AsOf(), info.SkippedRows)
	}
}

func TestPartOfATableIsRefused(t *testing.T) {
	c := datasettest.Catalog(t, Kind{})
	dump := tableDump(t)
	datasettest.WantRefused(t, c, Name, string(dump[:len(dump)-3]), "cut short")
	datasettest.WantRefused(t, c, Name, string(updates(t)), "holds updates")
}

func TestOriginsAgreeWithBgpdump(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow with the race detector")
	}
	path := testenv.Data(t, "mrt/ris-bview.20020722.2337.gz")
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", path).Output()
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]uint32{}
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(line, "|")
		prefix := netip.MustParsePrefix(fields[5]).Masked()
		asPath := fields[6]
		last := asPath[strings.LastIndex(asPath, " ")+1:]
		seen := map[string]bool{"": true}
		for asn := range strings.SplitSeq(strings.Trim(last, "{}"), ",") {
			if !seen[asn] {
				want[prefix.String()+" "+asn]++
			}
			seen[asn] = true
		}
	}

	c := datasettest.Catalog(t, Kind{})
	datasettest.Load(t, c, Name, path)
	got := map[string]uint32{}
	for _, r := range everything(t, c) {
		for _, o := range r.Origins {
			got[r.Prefix.String()+" "+strconv.Itoa(int(o.ASN))] = o.Observers
		}
	}
	if len(want) < 100_000 || !maps.Equal(got, want) {
		t.Errorf("got %d origins, which differ from bgpdump's %d", len(got), len(want))
	}
}
