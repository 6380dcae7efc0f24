package mrt_test

import (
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
	file, err := os.Open(testenv.Data(tb, "mrt/"+name))
	if err != nil {
		tb.Fatal(err)
	}
	r, err := decompress.NewReader(tb.Context(), file)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _, _ = r.Close(), file.Close() })
	return r
}

var wellKnown = map[bgp.Community]string{bgp.NoExport: "no-export", bgp.NoAdvertise: "no-advertise", bgp.NoExportSubconfed: "local-AS"}

// fields gives the columns of `bgpdump -m` from the time to the aggregator, less the letter.
func fields(e *bgp.Element) string {
	line := strconv.AppendInt(make([]byte, 0, 200), e.Time/1e6, 10)
	if e.SubSecond {
		line = fmt.Appendf(line, ".%06d", e.Time%1e6)
	}
	prefix := e.Prefix
	if e.Source == bgp.SourceLegacyBGP && e.Type == bgp.Withdraw {
		prefix = netip.PrefixFrom(e.Peer.Addr, prefix.Bits()) // bgpdump's mistake; see TestLegacyWithdrawals
	}
	line = prefix.AppendTo(appendNumber(e.Peer.Addr.AppendTo(append(line, '|')), '|', e.Peer.ASN, "|"))
	if e.HasPathID {
		line = appendNumber(line, '|', e.PathID, "")
	}
	if e.Type == bgp.Withdraw {
		return string(line)
	}
	path, _ := e.Attrs.Path()
	origin, ok := e.Attrs.Origin()
	if !ok {
		origin = bgp.OriginIncomplete
	}
	pref, _ := e.Attrs.LocalPref()
	med, _ := e.Attrs.MED()
	line = append(path.AppendText(append(line, '|')), "|"+origin.String()+"|"...)
	line = cmp.Or(e.NextHop, netip.AddrFrom4([4]byte{255, 255, 255, 255})).AppendTo(line)
	line = appendNumber(appendNumber(line, '|', pref, ""), '|', med, "|")
	communities := e.Attrs.Communities()
	for i := range communities.Len() {
		if i > 0 {
			line = append(line, ' ')
		}
		if c := communities.At(i); c >= bgp.NoExport && c <= bgp.NoExportSubconfed {
			line = append(line, wellKnown[c]...)
		} else {
			line = appendNumber(strconv.AppendUint(line, uint64(c.ASN()), 10), ':', uint32(c.Value()), "")
		}
	}
	if e.Source == bgp.SourceLegacyBGP && communities.Len() == 0 {
		line = line[:len(line)-1] // bgpdump drops the column
	}
	if e.Attrs.AtomicAggregate() {
		line = append(line, "|AG|"...)
	} else {
		line = append(line, "|NAG|"...)
	}
	if aggregator, ok := e.Attrs.Aggregator(); ok {
		line = fmt.Append(line, aggregator.ASN, aggregator.Addr)
	}
	return string(append(line, '|'))
}

func appendNumber(dst []byte, before byte, n uint32, after string) []byte {
	return append(strconv.AppendUint(append(dst, before), uint64(n), 10), after...)
}

// bgpdump returns a file's routes in the form of fields.
func bgpdump(t *testing.T, file string) (routes []string) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", file).Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(out)) {
		columns := strings.SplitN(line[:len(line)-1], "|", 4)
		if columns[2] != "STATE" {
			routes = append(routes, columns[1]+"|"+columns[3])
		}
	}
	return routes
}

// wantRoutes is wantLines that allows for other spellings of an address.
func wantRoutes(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] == want[i] {
			continue
		}
		columns := strings.Split(want[i], "|")
		for j, column := range columns {
			if addr, err := netip.ParseAddr(column); err == nil {
				columns[j] = addr.String()
			} else if prefix, err := netip.ParsePrefix(column); err == nil {
				columns[j] = prefix.String()
			}
		}
		want[i] = strings.Join(columns, "|")
	}
	wantLines(t, got, want...)
}

// misread lists the files that bgpdump gets wrong, with what is really in them.
var misread = map[string]struct{ elements, skipped, repaired int64 }{
	"ris-rrc00-bview.20000111.0032.gz":   {452018, 0, 2490},
	"ris-rrc00-updates.20000325.0345.gz": {5378, 2, 0},
	"openbgpd-rib-table-mp.mrt":          {31, 0, 0},
	"bird-updates.mrt":                   {14, 0, 6},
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
			got, stats, err := list(t, open(t, name), 0, fields)
			if err != nil || stats.SkippedRecords != 0 || stats.UnsupportedRecords != 0 || stats.OtherFamilyRecords != withVPNRoutes[name] || stats.Truncated != strings.Contains(name, "truncated") {
				t.Fatalf("got %+v, %v", stats, err)
			}
			wantRoutes(t, got, bgpdump(t, filepath.Join(dir, name)))
		})
	}
}

func TestFilesThatBgpdumpMisreads(t *testing.T) {
	for name, want := range misread {
		stats, err := mrt.Each(t.Context(), open(t, name), func(e *bgp.Element) error {
			if name == "bird-updates.mrt" && (!e.HasPathID || e.Prefix.Bits() != 24) {
				return fmt.Errorf("invented %s", brief(e))
			}
			return nil
		})
		if err != nil || stats.Elements != want.elements || stats.SkippedRecords != want.skipped || stats.RepairedRecords != want.repaired || stats.Truncated {
			t.Errorf("%s: got %+v, %v; want %+v", name, stats, err, want)
		}
	}
}

// bgpdump prints the peer's address in place of each of these prefixes.
func TestLegacyWithdrawals(t *testing.T) {
	got, _, err := list(t, open(t, "ris-rrc00-updates.19990903.1041.gz"), 1, brief)
	got = slices.DeleteFunc(got, func(line string) bool { return line[0] != 'W' })
	if err != nil || len(slices.Compact(slices.Sorted(slices.Values(got)))) < 15 || strings.Contains(strings.Join(got, ""), " 193.0.0.") {
		t.Errorf("got %q, %v", got, err)
	}
}

// One router dumped its table in both formats, minutes apart.
func TestEntryRecordsAgreeWithTheSameTableInV2(t *testing.T) {
	got, _, errEntry := list(t, open(t, "openbgpd-rib-table-mp.mrt"), 1, brief)
	want, _, errV2 := list(t, open(t, "openbgpd-rib-v2.mrt"), 1, brief)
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
		"ris-rrc06-updates.20210102.0520.gz", "ris-rrc15-updates.20100227.1610.gz", "ris-rrc01-updates.20001104.0124.gz",
		"bird-rib-addpath-v4.gz", "bird-updates-addpath-v4.mrt", "bird-updates.mrt", "openbgpd-rib-table-mp.mrt",
	} {
		var updates []byte
		var all, announced []string
		_, err := mrt.Each(t.Context(), open(t, name), func(e *bgp.Element) error {
			updates, all = mustAppend(t, updates, e), append(all, fields(e))
			if e.Type == bgp.Announce {
				announced = append(announced, fields(e))
			}
			return nil
		})
		var rib bytes.Buffer
		if _, errRIB := mrt.WriteRIB(t.Context(), &rib, bytes.NewReader(updates)); err != nil || errRIB != nil {
			t.Fatal(err, errRIB)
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
	for _, name := range []string{"rv-jinx-rib.20140530.2200.bz2", "ris-rrc01-updates.20241001.0055.gz", "quagga-updates-et.2015.gz"} {
		data, err := io.ReadAll(open(b, name))
		if err != nil {
			b.Fatal(err)
		}
		for _, workers := range []int{1, 2} {
			b.Run(fmt.Sprintf("%s/workers=%d", name, workers), func(b *testing.B) {
				b.SetBytes(int64(len(data)))
				b.ReportAllocs()
				for b.Loop() {
					_, err := mrt.Scan(b.Context(), bytes.NewReader(data), mrt.Options{Workers: workers},
						func() mrt.Worker[int] { return new(originCounter) }, func(int, mrt.Stats) error { return nil })
					if err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
