package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
	"monocle/internal/route/tally"
)

const firstSecond = 1_700_000_000

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// prefixOf returns a prefix of a numbered network. Many share an address, or end in zeros.
func prefixOf(r *rand.Rand, network uint32) netip.Prefix {
	if r.IntN(3) > 0 {
		addr := netip.AddrFrom4([4]byte{byte(network >> 8), byte(network), pick[byte](r, 0, 1, 128, 255), 255})
		return netip.PrefixFrom(addr, pick(r, 7, 16, 17, 23, 24, 32)).Masked()
	}
	ip := [16]byte{0: 0x20, 2: byte(network >> 8), 3: byte(network), 7: byte(r.IntN(2)), 15: 1}
	return netip.PrefixFrom(netip.AddrFrom16(ip), pick(r, 29, 32, 63, 64, 128)).Masked()
}

func randomNetwork(r *rand.Rand) uint32 { return 1 + r.Uint32N(3000) }

// An item is an element, or a change of state if that is nil.
type item struct {
	element *bgp.Element
	change  bgp.StateChange
}

// randomLog returns updates of a few routes each, from networks that mostly keep to their own prefixes.
func randomLog(r *rand.Rand, updates int) (log []item) {
	for serial := range updates {
		peerNumber := byte(r.IntN(5))
		update := bgp.Element{
			Time:      (firstSecond + int64(serial/100+r.IntN(3))) * 1e6,
			Peer:      bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, peerNumber}), ASN: 64496 + uint32(peerNumber)},
			Serial:    uint64(serial + 1),
			Type:      bgp.Withdraw,
			Local:     r.IntN(50) == 0,
			HasPathID: r.IntN(5000) == 0,
		}
		if r.IntN(3000) == 0 {
			log = append(log, item{change: bgp.StateChange{Time: update.Time, Peer: update.Peer, New: bgp.Idle}})
		}
		network := randomNetwork(r)
		if r.IntN(5) > 0 {
			last := bgp.NewSegment(bgp.ASSequence, network)
			if r.IntN(50) == 0 {
				last = bgp.NewSegment(bgp.ASSet, randomNetwork(r), network)
			}
			transit := bgp.Sequence(update.Peer.ASN, 70_000+network%300, 70_000+network%300)
			update.Type = bgp.Announce
			update.Attrs = must(new(bgp.Builder).Origin(bgp.OriginIGP).Path(transit, last).Attrs())
		}
		first := prefixOf(r, network)
		prefixes := []netip.Prefix{first, prefixOf(r, network), prefixOf(r, randomNetwork(r))}
		for _, prefix := range prefixes[:1+r.IntN(3)] {
			if prefix.Addr().Is4() == first.Addr().Is4() {
				e := update
				e.Prefix = prefix
				log = append(log, item{element: &e})
			}
		}
	}
	return log
}

func feed[T any](log []item, f *filter.Filter, worker mrt.Worker[T]) T {
	matcher := f.Matcher()
	for _, item := range log {
		if states, ok := worker.(mrt.StateWorker); ok && item.element == nil {
			states.StateChange(item.change)
		}
		if item.element != nil && matcher.Match(item.element) {
			worker.Element(item.element)
		}
	}
	return worker.Flush()
}

func write(log []item, stats mrt.Stats) []byte {
	var stored bytes.Buffer
	w := NewWriter(&stored)
	defer w.Close()
	must(0, new(packed.Reader).Replay(feed[[]byte](log, nil, new(packed.Writer)), w))
	must(0, w.Finish(stats))
	return stored.Bytes()
}

// largeLog fills three segments.
var largeLog = sync.OnceValues(func() ([]item, []byte) {
	log := randomLog(rand.New(rand.NewPCG(1, 5)), 105_000)
	return log, write(log, mrt.Stats{})
})

// countingReader counts the bytes that are read through it.
type countingReader struct {
	*bytes.Reader
	read atomic.Int64
}

func (c *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	c.read.Add(int64(len(p)))
	return c.Reader.ReadAt(p, offset)
}

func open(stored []byte) (*File, error) { return Open(bytes.NewReader(stored), int64(len(stored))) }

// lister is a worker whose batch is an identity for each element and change of state.
type lister struct{ seen []sighting }

type sighting struct {
	time   int64
	peer   bgp.Peer
	prefix netip.Prefix
	attrs  string
}

func (l *lister) Element(e *bgp.Element) {
	l.seen = append(l.seen, sighting{time: e.Time, peer: e.Peer, prefix: e.Prefix, attrs: string(e.Attrs.Wire())})
}

func (l *lister) StateChange(change bgp.StateChange) {
	l.seen = append(l.seen, sighting{time: change.Time, peer: change.Peer})
}

func (l *lister) Flush() []sighting {
	seen := l.seen
	l.seen = nil
	return seen
}

func list(t testing.TB, file *File, query Query) (seen []sighting, _ Outcome, _ error) {
	newWorker := func() mrt.Worker[[]sighting] { return new(lister) }
	outcome, err := Scan(t.Context(), file, query, newWorker, func(batch []sighting) error {
		seen = append(seen, batch...)
		return nil
	})
	return seen, outcome, err
}

func compile(spec filter.Spec) *filter.Filter { return must(filter.Compile(spec, time.Time{})) }

// selectiveSpecs each match some of a randomLog, and rule most of it out.
func selectiveSpecs(r *rand.Rand, log []item) map[string]filter.Spec {
	e := pick(r, log...).element
	for e == nil || e.Type == bgp.Withdraw || e.Prefix.Bits() < 16 || e.Prefix.Bits() == 29 {
		e = pick(r, log...).element
	}
	path, _ := e.Attrs.Path()
	prefix := []string{e.Prefix.String()}
	origin := fmt.Sprint(path.Origins().At(0))
	transit := fmt.Sprint(slices.Collect(path.Segments())[0].At(1))
	manyPrefixes, manyOrigins := slices.Clone(prefix), []string{origin}
	for i := range 40 {
		manyPrefixes = append(manyPrefixes, fmt.Sprintf("198.18.%d.0/24", i))
		manyOrigins = append(manyOrigins, fmt.Sprint(100_000+i))
	}
	return map[string]filter.Spec{
		"exact":          {Prefix: prefix},
		"inside":         {Prefix: prefix, IncludeSub: true},
		"many prefixes":  {Prefix: manyPrefixes, IncludeSub: true},
		"origin":         {OriginASN: []string{origin}},
		"many origins":   {OriginASN: manyOrigins},
		"on the path":    {ASPath: []string{"_" + transit + "_"}},
		"origin, prefix": {OriginASN: []string{origin}, Prefix: prefix, IncludeSuper: true},
		"path ID":        {PathID: []string{"*"}},
	}
}

func TestAScanGivesWhatTheFilterPassesAndReadsLittleElse(t *testing.T) {
	log, stored := largeLog()
	in := &countingReader{Reader: bytes.NewReader(stored)}
	file := must(Open(in, int64(len(stored))))
	if len(file.segments) < 3 {
		t.Fatalf("only %d segments", len(file.segments))
	}
	check := func(name string, f *filter.Filter, workers int) {
		t.Helper()
		got, outcome, err := list(t, file, Query{Filter: f, Workers: workers})
		want := feed[[]sighting](log, f, new(lister))
		if err != nil || outcome.Damage != nil || !slices.Equal(got, want) {
			t.Fatalf("%s, %+v: got %d, want %d; %v, %v", name, f.Source(), len(got), len(want), err, outcome.Damage)
		}
	}

	r := rand.New(rand.NewPCG(2, 5))
	const rounds = 6
	read := map[string]int64{}
	for round := range rounds {
		specs := selectiveSpecs(r, log)
		for name, spec := range specs {
			in.read.Store(0)
			check(name, compile(spec), 1+round%3)
			read[name] += in.read.Load()
		}
		covering := specs["exact"]
		covering.IncludeSuper = true
		covering.IncludeSub = round%2 == 0
		check("covering", compile(covering), 1)
		check("either", filter.AnyOf(compile(specs["origin"]), compile(covering)), 2)
	}
	for name, bytes := range read {
		if share := float64(bytes) / rounds / float64(len(stored)); share > 0.45 {
			t.Errorf("%s read %.0f%% of the index", name, 100*share)
		}
	}
	check("everything", nil, 2)
	check("IPv6", compile(filter.Spec{IPVersion: 6}), 1)
	check("a peer", compile(filter.Spec{PeerASN: []string{"64497"}}), 1)
	check("a window", compile(filter.Spec{Start: fmt.Sprint(firstSecond + 400), Duration: "1s"}), 1)
}

func TestStoredCountsEqualThoseOfTheElements(t *testing.T) {
	log, stored := largeLog()
	file := must(open(stored))
	// The second window takes in the whole of one segment, and part of the others.
	for _, start := range []int64{firstSecond, firstSecond + 100} {
		options := tally.Options{Start: time.Unix(start, 0), End: time.Unix(2*firstSecond+1060-start, 0)}
		window := compile(filter.Spec{Start: fmt.Sprint(start), End: fmt.Sprint(options.End.Unix())})
		want, got := must(tally.New(options)), must(tally.New(options))
		want.Add(feed(log, window, want.NewWorker()))
		must(Scan(t.Context(), file, Query{Filter: window}, got.NewWorker, func(part *tally.Part) error {
			got.Add(part)
			return nil
		}))
		addresses := cmpopts.EquateComparable(netip.Prefix{}, netip.Addr{})
		if diff := cmp.Diff(want.Summary(300), got.Summary(300), addresses); diff != "" {
			t.Error(diff)
		}
	}
}

func TestActivityIsOfEveryElementWhateverTheFilter(t *testing.T) {
	log, stored := largeLog()
	var want tally.Activity
	for _, item := range log {
		if item.element != nil {
			want.Count(item.element)
		}
	}
	nothing := compile(filter.Spec{OriginASN: []string{"99999"}})
	_, outcome, err := list(t, must(open(stored)), Query{Filter: nothing, Activity: true})
	if err != nil || len(outcome.Activity) == 0 || !slices.Equal(outcome.Activity, want.Drain()) {
		t.Errorf("got %d minutes, %v", len(outcome.Activity), err)
	}
}

func TestDamageAnywhereStopsAScanAtAKnownPlace(t *testing.T) {
	log, sound := largeLog()
	r := rand.New(rand.NewPCG(3, 5))
	inside := compile(filter.Spec{Prefix: []string{"0.0.0.0/5"}, IncludeSub: true})
	stoppedMidway := 0
	for round := range 24 {
		stored := slices.Clone(sound)
		at := r.IntN(len(stored))
		if round%4 == 0 {
			at = len(stored) - 1 - r.IntN(1000) // among the last header and the directory
		}
		stored[at] ^= 1 << r.IntN(8)
		file, err := open(stored)
		if errors.Is(err, ErrDamaged) {
			continue
		}
		got, outcome, err := list(t, file, Query{Filter: inside, Workers: 1 + round%2})
		want := feed[[]sighting](log[:outcome.Covered], inside, new(lister))
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("byte %d: got %d of the first %d, want %d; %v", at, len(got), outcome.Covered, len(want), err)
		}
		if outcome.Damage == nil && outcome.Covered != int64(len(log)) {
			t.Fatalf("byte %d: the scan ended early without a cause", at)
		}
		if outcome.Damage != nil && outcome.Covered > 0 {
			stoppedMidway++
		}
	}
	if stoppedMidway < 3 {
		t.Errorf("only %d scans met damage after the first segment", stoppedMidway)
	}
}

func TestEveryCounterIsStored(t *testing.T) {
	stats := mrt.Stats{Problems: []mrt.Problem{{Offset: 7, Cause: "a cause"}}}
	fields := reflect.ValueOf(&stats).Elem()
	for i := range fields.NumField() {
		if field := fields.Field(i); field.Kind() == reflect.Int64 {
			field.SetInt(int64(i+1) << 33)
		}
	}
	if got := must(open(write(nil, stats))).Stats; !reflect.DeepEqual(got, stats) {
		t.Errorf("got %+v, want %+v", got, stats)
	}
}

// FuzzScan puts its inputs in place of a segment's parts, with the right checksums.
func FuzzScan(f *testing.F) {
	stored := write(randomLog(rand.New(rand.NewPCG(4, 5)), 12), mrt.Stats{})
	file := must(open(stored))
	var s segmentReader
	s.begin(file, file.segments[0])
	bytesOf := func(b block) []byte { return stored[b.offset:b.end()] }
	h := s.header
	f.Add(bytesOf(h.pieces[0]), bytesOf(h.table[0]), bytesOf(h.activity), h.encode())

	everywhere := []string{"0.0.0.0/0", "::/0"}
	everyLookup := compile(filter.Spec{Prefix: everywhere, IncludeSub: true, PeerASN: []string{"64496"}})
	f.Fuzz(func(t *testing.T, piece, table, activity, other []byte) {
		_ = new(header).decode(other)
		_, _, _ = decodeDirectory(other)
		_, _ = open(binary.LittleEndian.AppendUint64(slices.Clone(other), uint64(len(other))))

		var out bytes.Buffer
		w := blockWriter{out: &out}
		h := header{records: 12, firstKeys: []key{{}}, contents: []filter.Pieces{1}}
		h.pieces = []block{w.write(piece)}
		h.table = []block{w.write(table)}
		h.activity = w.write(activity)
		entry := segmentEntry{header: w.write(h.encode())}
		w.write(encodeTrailer(w.write(encodeDirectory(mrt.Stats{}, []segmentEntry{entry}))))
		file := must(open(out.Bytes()))
		for _, wanted := range []*filter.Filter{nil, everyLookup} {
			_, _, err := list(t, file, Query{Filter: wanted, Activity: true})
			if err != nil && !errors.Is(err, ErrDamaged) {
				t.Error(err)
			}
		}
	})
}
