package cli_test

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bmp/bmptest"
)

func TestParseNamesTheTablesOfABMPStream(t *testing.T) {
	s := newShell(t)
	peer := bmptest.Peer{Addr: "192.0.2.1", ASN: 64496, Time: 1700000000e6}
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, _ = w.Write(slices.Concat(
		bmptest.Initiation("R1"),
		peer.Announce("10.2.0.0/16", 64496),
		peer.With(bmptest.PostPolicy).Announce("10.1.0.0/16", 64496),
		peer.Announce("10.3.0.0/16", 64497)))
	_ = w.Close()
	file := filepath.Join(s.home, "capture")
	if err := os.WriteFile(file, compressed.Bytes(), 0o644); err != nil {
		t.Fatal(err)
	}

	for _, format := range []string{"psv", "csv", "markdown", "table", "json", "json-line"} {
		out := s.ok("parse", file, "-o", "64496", "--order-by", "prefix", "--format", format)
		first, second, _ := strings.Cut(out, "10.2.0.0/16")
		hasHeader := format == "psv" || strings.Contains(first, "collector")
		if !hasHeader || !strings.Contains(first, "r1.post") || !strings.Contains(second, "r1") ||
			strings.Contains(out, "10.3.0.0") {
			t.Errorf("%s:\n%s", format, out)
		}
	}
	if out := s.ok("parse", file, "-c", "r1", "-f", "prefix"); out != "10.2.0.0/16\n10.3.0.0/16\n" {
		t.Errorf("one table is\n%s", out)
	}
	if out := s.ok("parse", s.updates(), "--format", "table"); strings.Contains(out, "collector") {
		t.Errorf("an MRT file has a collector:\n%s", out)
	}
}
