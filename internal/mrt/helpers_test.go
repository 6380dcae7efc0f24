package mrt_test

import (
	"bytes"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

var join = slices.Concat[[]byte]

// describeBrief shows what most tests care about.
func describeBrief(e *bgp.Element) string {
	text := fmt.Sprint("A ", e.Prefix)
	if e.Type == bgp.Withdraw {
		text = fmt.Sprint("W ", e.Prefix)
	} else if e.IsRIB() {
		text = fmt.Sprint("B ", e.Prefix, " from ", e.Peer.Addr, " AS", e.Peer.ASN)
	}
	if e.HasPathID {
		text += fmt.Sprint(" id ", e.PathID)
	}
	if e.NextHop.IsValid() {
		text += fmt.Sprint(" via ", e.NextHop)
	}
	if path, ok := e.Attrs.Path(); ok {
		text += " [" + path.String() + "]"
	}
	if med, ok := e.Attrs.MED(); ok {
		text += fmt.Sprint(" med ", med)
	}
	if e.Multicast {
		text += " multicast"
	}
	if e.Local {
		text += " local"
	}
	return text
}

// describeFull shows all that must survive being written as an update.
func describeFull(e *bgp.Element) string {
	aggregator, _ := e.Attrs.Aggregator()
	text := fmt.Sprint(e.Time, e.SubSecond, e.Peer, " ", describeBrief(e), aggregator)
	for attr := range e.Attrs.All() {
		switch attr.Code {
		case bgp.AttrASPath, bgp.AttrAS4Path, bgp.AttrAggregator, bgp.AttrAS4Aggregator,
			bgp.AttrNextHop, bgp.AttrMPReach, bgp.AttrMPUnreach:
		default:
			text += fmt.Sprintf(" %x/%d=%x", attr.Flags&0xe0, attr.Code, attr.Value)
		}
	}
	return text
}

// lister is a worker whose batches are lines of text.
type lister struct {
	show  func(*bgp.Element) string
	lines []string
}

func (l *lister) Element(e *bgp.Element) { l.lines = append(l.lines, l.show(e)) }

func (l *lister) Flush() []string {
	lines := l.lines
	l.lines = nil
	return lines
}

func newLister(show func(*bgp.Element) string) func() mrt.Worker[[]string] {
	return func() mrt.Worker[[]string] { return &lister{show: show} }
}

// scanLines scans r and returns what show says of each element.
func scanLines(tb testing.TB, r io.Reader, workers int, show func(*bgp.Element) string) ([]string, mrt.Stats, error) {
	var lines []string
	collect := func(batch []string, _ mrt.Stats) error {
		lines = append(lines, batch...)
		return nil
	}
	stats, err := mrt.Scan(tb.Context(), r, mrt.Options{Workers: workers}, newLister(show), collect)
	return lines, stats, err
}

// read scans data in one piece, and checks that nothing changes when it trickles
// in to several workers.
func read(tb testing.TB, data []byte, show func(*bgp.Element) string) ([]string, mrt.Stats) {
	tb.Helper()
	lines, stats, err := scanLines(tb, bytes.NewReader(data), 1, show)
	if err != nil {
		tb.Fatal(err)
	}
	trickle := iotest.OneByteReader(bytes.NewReader(data))
	if len(data) > 10_000 {
		trickle = smallReader{bytes.NewReader(data), 4099}
	}
	again, statsAgain, err := scanLines(tb, trickle, 3, show)
	if err != nil || !slices.Equal(lines, again) || !reflect.DeepEqual(stats, statsAgain) {
		tb.Fatalf("small reads gave %d elements, %+v, %v; large ones %d, %+v",
			len(again), statsAgain, err, len(lines), stats)
	}
	if stats.Bytes != int64(len(data)) || stats.Elements != int64(len(lines)) {
		tb.Fatalf("%+v does not add up to %d bytes and %d elements", stats, len(data), len(lines))
	}
	return lines, stats
}

type smallReader struct {
	r    io.Reader
	size int
}

func (s smallReader) Read(p []byte) (int, error) { return s.r.Read(p[:min(s.size, len(p))]) }

func wantLines(tb testing.TB, got []string, want ...string) {
	tb.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			tb.Fatalf("element %d:\n got %s\nwant %s", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		tb.Fatalf("got %d elements, want %d; the first are %q", len(got), len(want), got[:min(len(got), 10)])
	}
}

func wantProblem(tb testing.TB, stats mrt.Stats, offset int, cause string) {
	tb.Helper()
	if stats.Complete() || len(stats.Problems) != 1 {
		tb.Fatalf("got %+v, want one problem", stats)
	}
	if problem := stats.Problems[0]; problem.Offset != int64(offset) || !strings.Contains(problem.Cause, cause) {
		tb.Fatalf("got %q, want a problem at byte %d with %q", problem, offset, cause)
	}
}
