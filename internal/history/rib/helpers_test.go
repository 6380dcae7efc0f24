package rib_test

import (
	"encoding/binary"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/history/rib"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// testArchive is a directory of collectors' files, with a cache of its own.
type testArchive struct {
	t       *testing.T
	dir     string
	source  *history.Source
	workers history.Backend // nil until startWorker
}

func newArchive(t *testing.T) *testArchive {
	dir := t.TempDir()
	fetcher := fetch.New(fetch.Options{})
	return &testArchive{t: t, dir: dir, source: &history.Source{
		Finder: archive.New(archive.Options{Fetcher: fetcher, Dirs: []string{dir}}),
		Cache:  cache.New(cache.Options{Fetcher: fetcher, Dir: t.TempDir(), MaxSize: 1 << 30}),
	}}
}

// startWorker starts NATS and a worker with a cache of its own.
func (a *testArchive) startWorker() {
	t := a.t
	workers := cluster.New(cluster.Options{
		URL:      clustertest.Start(t, 0).ClientURL(),
		Patience: time.Minute,
		TempDir:  t.TempDir(),
		Log:      slog.New(slog.DiscardHandler),
	})
	files := cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{}), Dir: t.TempDir(), MaxSize: 1 << 30})
	ready := make(chan struct{})
	var working sync.WaitGroup
	working.Go(func() { must(0, workers.Work(t.Context(), history.Local{Cache: files}, 0, func() { close(ready) })) })
	t.Cleanup(func() {
		working.Wait()
		_ = workers.Close()
	})
	<-ready
	a.workers = workers
}

func (a *testArchive) put(name string, records ...[]byte) {
	path := filepath.Join(a.dir, filepath.FromSlash(name))
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, slices.Concat(records...), 0o600))
}

// rebuild returns the sorted routes that stand at a time, with the given fields.
func (a *testArchive) rebuild(at time.Time, spec filter.Spec, fields string) ([]string, history.Report) {
	a.t.Helper()
	request := rib.Request{At: at, Query: rows.Query{
		Filter: must(filter.Compile(spec, at)),
		Layout: rows.Layout{Format: rows.PSV, Fields: []string{fields}},
	}}
	routes, report := a.rebuildAndCompare(request)
	slices.Sort(routes)
	return routes, report
}

// rebuildAndCompare checks that the worker, if there is one, gives the same routes and warnings.
func (a *testArchive) rebuildAndCompare(request rib.Request) ([]string, history.Report) {
	a.t.Helper()
	routes, report := a.rebuildFrom(a.source, request)
	if a.workers == nil {
		return routes, report
	}
	remote := *a.source
	remote.Workers = a.workers
	remoteRoutes, remoteReport := a.rebuildFrom(&remote, request)
	if !slices.Equal(routes, remoteRoutes) || !slices.Equal(report.Warnings, remoteReport.Warnings) {
		a.t.Errorf("a worker gave %q and %q,\nnot %q and %q",
			remoteRoutes, remoteReport.Warnings, routes, report.Warnings)
	}
	return routes, report
}

func (a *testArchive) rebuildFrom(source *history.Source, request rib.Request) ([]string, history.Report) {
	a.t.Helper()
	reader := source.NewReader(nil)
	var routes []string
	_, err := rib.Rebuild(a.t.Context(), reader, request, func(block *rows.Block) error {
		for row := range strings.Lines(string(block.Data)) {
			routes = append(routes, strings.TrimSuffix(row, "\n"))
		}
		return nil
	})
	if err != nil {
		a.t.Fatal(err)
	}
	return routes, reader.Report()
}

// warningsWith joins the warnings that contain a phrase.
func warningsWith(report history.Report, phrase string) string {
	others := func(warning string) bool { return !strings.Contains(warning, phrase) }
	return strings.Join(slices.DeleteFunc(slices.Clone(report.Warnings), others), "\n")
}

// dumpTime is when the dumps that tests write begin, in the middle of an update file.
var dumpTime = time.Date(2024, time.March, 1, 8, 2, 0, 0, time.UTC)

// routeFrom has peer 192.0.2.n announce a prefix from an origin, or withdraw it if that is 0.
func routeFrom(n byte, at time.Time, prefix string, origin uint32) *bgp.Element {
	e := &bgp.Element{
		Time:   at.UnixMicro(),
		Type:   bgp.Withdraw,
		Peer:   bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, n}), ASN: 64500},
		Prefix: netip.MustParsePrefix(prefix),
	}
	if origin != 0 {
		e.Type = bgp.Announce
		e.NextHop = e.Peer.Addr
		e.Attrs = must(new(bgp.Builder).Path(bgp.Sequence(64500, origin)).Attrs())
	}
	return e
}

func stamped(record []byte, at time.Time) []byte {
	binary.BigEndian.PutUint32(record, uint32(at.Unix()))
	return record
}

// ribRecord returns a record of a dump with one IPv4 route, of the peer at an index.
func ribRecord(peerIndex int, e *bgp.Element) []byte {
	const ribIPv4Unicast, ribIPv4UnicastAddPath = 2, 8
	subtype := ribIPv4Unicast
	entry := slices.Concat(mrttest.U16(peerIndex), mrttest.U32(0))
	if e.HasPathID {
		subtype = ribIPv4UnicastAddPath
		entry = append(entry, mrttest.U32(e.PathID)...)
	}
	nextHop := mrttest.Attr(byte(bgp.AttrNextHop), e.NextHop.AsSlice())
	entry = append(entry, mrttest.Counted(e.Attrs.Wire(), nextHop)...)
	return stamped(mrttest.RIB(subtype, 0, mrttest.NLRI(e.Prefix.String()), entry), time.UnixMicro(e.Time))
}
