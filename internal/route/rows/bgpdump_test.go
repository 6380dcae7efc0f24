package rows

import (
	"bytes"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/route/rows/rowstest"
	"monocle/internal/testenv"
)

// bgpdump returns the lines of `bgpdump -m`, less the changes of state.
func bgpdump(t *testing.T, path string) (routes []byte) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", path).Output()
	if err != nil {
		t.Fatal(err)
	}
	routes = out[:0]
	for line := range bytes.Lines(out) {
		if !bytes.Contains(line, []byte("|STATE|")) {
			routes = append(routes, line...)
		}
	}
	return routes
}

// misreadByBgpdump are the public files for which bgpdump is no reference.
var misreadByBgpdump = []string{
	"ris-rrc00-bview.20000111.0032.gz",
	"ris-rrc00-updates.20000325.0345.gz",
	"openbgpd-rib-table-mp.mrt",
	"bird-updates.mrt",
}

// oldTableDump is large, but no small file has TABLE_DUMP records.
const oldTableDump = "ris-bview.20020722.2337.gz"

// In a withdrawal of MRT type 5, bgpdump prints the peer's address in place of
// the prefix's. We print the prefix.
var legacyWithdrawal = regexp.MustCompile(`(?m)^(BGP\|\d+\|W\|([\d.]+)\|\d+\|)[\d.]+`)

func TestPublicFilesAreBgpdumpsByteForByte(t *testing.T) {
	dir := testenv.Data(t, "mrt")
	for _, file := range must(os.ReadDir(dir)) {
		if slices.Contains(misreadByBgpdump, file.Name()) {
			continue
		}
		t.Run(file.Name(), func(t *testing.T) {
			if testenv.Race() && must(file.Info()).Size() >= 1<<20 && file.Name() != oldTableDump {
				t.Skip("too slow with the race detector")
			}
			t.Parallel()
			got := scanAll(t, readPublicFile(t, file.Name()), Query{Layout: Layout{Format: BGPDump}})
			if bytes.HasPrefix(got, []byte("BGP|")) {
				got = legacyWithdrawal.ReplaceAll(got, []byte("$1$2"))
			}
			rowstest.WantText(t, got, bgpdump(t, filepath.Join(dir, file.Name())))
		})
	}
}

func TestRareElementsAreBgpdumpsByteForByte(t *testing.T) {
	elements := rowstest.Elements(3000)
	for i, e := range elements {
		e.Serial = 0
		// bgpdump garbles the peer of a local record that is IPv4 or has a path ID.
		e.Local = i%5 == 0 && e.Peer.Addr.Is6() && !e.HasPathID
		if e.Type == bgp.Announce && e.NextHop.Is6() && i%7 == 0 {
			e.NextHop = netip.MustParseAddr([]string{"::ffff:192.0.2.1", "::192.0.2.1", "::1", "::"}[i%4])
		}
	}
	path := filepath.Join(t.TempDir(), "updates.mrt")
	if err := os.WriteFile(path, encode(Layout{Format: MRT}, elements), 0o600); err != nil {
		t.Fatal(err)
	}
	got := scanAll(t, must(os.ReadFile(path)), Query{Layout: Layout{Format: BGPDump}})
	rowstest.WantText(t, got, bgpdump(t, path))
}
