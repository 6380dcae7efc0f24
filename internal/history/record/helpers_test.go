package record_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/record"
	"monocle/internal/history/rib"
	"monocle/internal/history/search"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
)

var (
	epoch = time.Date(2024, 10, 1, 12, 0, 0, 0, time.UTC)
	peer  = bmptest.Peer{Addr: "192.0.2.1", ASN: 64496}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lab is an Archive whose clock a test moves, and the means to query it.
type lab struct {
	*record.Archive
	t      *testing.T
	opts   record.Options
	now    time.Time
	finder archive.Options
	source history.Source
}

// unreachableWorkers fails whatever is given to workers.
type unreachableWorkers struct{ history.Local }

func (unreachableWorkers) Prepare(context.Context, history.Request) (history.ReadFunc[history.Matches], error) {
	return nil, errors.New("the workers were asked")
}

func newLab(t *testing.T, opts record.Options) *lab {
	opts.Dir = t.TempDir()
	l := &lab{t: t, opts: opts, now: epoch}
	// With no URLs, anything but a recording fails to be listed.
	l.finder = archive.Options{Recordings: opts.Dir}
	l.source = history.Source{
		Finder:  archive.New(l.finder),
		Cache:   cache.New(cache.Options{Dir: t.TempDir(), MaxSize: 1 << 30, Fetcher: fetch.New(fetch.Options{})}),
		Workers: unreachableWorkers{},
	}
	l.open()
	return l
}

func (l *lab) open() {
	opened, err := record.OpenByHand(l.opts, func() time.Time { return l.now })
	must(l.t, err)
	l.Archive = opened
	l.t.Cleanup(func() { _ = opened.Close() })
}

// at moves the clock to some time after the epoch, and flushes.
func (l *lab) at(offset time.Duration) {
	l.now = epoch.Add(offset)
	l.Flush()
}

// router is one connection of the router r1.
type router struct {
	*lab
	decoder    *bmp.Decoder
	connected  time.Time
	disconnect func()
	recorders  map[bmp.Table]*record.Recorder
	routes     map[netip.Prefix]*bgp.Element // enough of a table for one peer
}

func (l *lab) connect() *router {
	r := &router{lab: l, connected: l.now, disconnect: l.Connect("r1", l.now)}
	r.recorders = map[bmp.Table]*record.Recorder{}
	r.routes = map[netip.Prefix]*bgp.Element{}
	r.decoder = bmp.NewDecoder(r)
	return r
}

func (r *router) send(messages ...[]byte) {
	for _, message := range messages {
		must(r.t, r.decoder.Decode(message, r.now.UnixMicro()))
	}
}

func (r *router) StateChange(table bmp.Table, change bgp.StateChange) {
	if r.recorders[table] == nil {
		r.recorders[table] = r.Begin(table.Collector("r1"), r.connected)
	}
	r.recorders[table].StateChange(change)
}

func (r *router) Element(_ bmp.Table, e *bgp.Element) {
	delete(r.routes, e.Prefix)
	if e.Type == bgp.Announce {
		r.routes[e.Prefix] = e.Clone()
	}
}

func (r *router) Update(table bmp.Table, m *mrt.Message) { r.recorders[table].Update(m) }

func (r *router) recorder() *record.Recorder { return r.recorders[bmp.Table{}] }

func (r *router) dump() {
	r.t.Helper()
	if !r.recorder().DumpDue() {
		r.t.Fatal("no dump is due")
	}
	must(r.t, r.recorder().BeginDump().Write(r.t.Context(), maps.Values(r.routes)))
}

func (r *router) close() {
	for _, recorder := range r.recorders {
		recorder.Close()
	}
	r.disconnect()
}

// answer is a query's rows, gaps and warnings.
type answer struct {
	t     *testing.T
	lines []string
}

func (a *answer) add(block *rows.Block) error {
	a.lines = append(a.lines, strings.Fields(string(block.Data))...)
	return nil
}

func (a *answer) finish(report history.Report) *answer {
	gaps := 0
	for _, coverage := range report.Coverage {
		for _, gap := range coverage.Gaps {
			a.lines = append(a.lines, fmt.Sprintf("gap %s to %s", gap.Start.Sub(epoch), gap.End.Sub(epoch)))
			gaps++
		}
	}
	if len(report.Failures) != gaps {
		a.lines = append(a.lines, fmt.Sprint(report.Failures))
	}
	a.lines = append(a.lines, report.Warnings...)
	return a
}

func (a *answer) is(want ...string) {
	a.t.Helper()
	if !slices.Equal(a.lines, want) {
		a.t.Errorf("got  %q\nwant %q", a.lines, want)
	}
}

var layout = rows.Layout{Fields: []string{"collector", "prefix"}}

func (l *lab) search(start, end time.Duration, collectors ...string) *answer {
	l.t.Helper()
	q := archive.Query{Start: epoch.Add(start), End: epoch.Add(end), Collectors: collectors, Updates: true}
	window, err := filter.Compile(filter.Spec{
		Start: q.Start.Format(time.RFC3339Nano),
		End:   q.End.Format(time.RFC3339Nano),
	}, epoch)
	must(l.t, err)
	reader := l.source.NewReader(nil)
	found, err := search.Find(l.t.Context(), reader, q)
	must(l.t, err)
	a := &answer{t: l.t}
	must(l.t, found.Ordered(l.t.Context(), rows.Query{Filter: window, Layout: layout}, a.add))
	return a.finish(reader.Report())
}

func (l *lab) rib(at time.Duration) *answer {
	reader := l.source.NewReader(nil)
	query := rows.Query{Layout: layout, OrderBy: "prefix"}
	a := &answer{t: l.t}
	request := rib.Request{At: epoch.Add(at), Collectors: []string{"r1"}, Query: query}
	if _, err := rib.Rebuild(l.t.Context(), reader, request, a.add); err != nil {
		cause, _, _ := strings.Cut(err.Error(), " in the")
		a.lines = append(a.lines, cause)
	}
	return a.finish(reader.Report())
}
