package packed_test

import (
	"bytes"
	"fmt"
	"hash/crc64"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/mrt"
	"monocle/internal/route/packed"
	"monocle/internal/testenv"
)

// describer is a worker that writes down all that an element or a change of state holds.
type describer struct{ out io.Writer }

func (d describer) Element(e *bgp.Element) {
	plain := *e
	plain.Serial = 0
	plain.Attrs = nil
	if !e.HasPathID {
		plain.PathID = 0
	}
	path, _ := e.Attrs.Path()
	fmt.Fprintf(d.out, "%v %t %x %s\n", plain, e.Attrs == nil, e.Attrs.Wire(), path)
}

func (d describer) StateChange(change bgp.StateChange) { fmt.Fprintln(d.out, change) }

func sample() (elements []*bgp.Element) {
	attrs, _ := new(bgp.Builder).Origin(bgp.OriginIGP).Path(bgp.Sequence(64496, 4200000000)).Attrs()
	for i, text := range []string{"0.0.0.0/0", "192.0.2.1/32", "::/0", "2001:db8::1/128", "::ffff:192.0.2.0/120"} {
		for variant := range 64 {
			e := &bgp.Element{
				Time:      4_000_000_000e6 + int64(i),
				Prefix:    netip.MustParsePrefix(text),
				Source:    bgp.Source(i),
				SubSecond: variant&1 != 0,
				Local:     variant&2 != 0,
				Multicast: variant&4 != 0,
				HasPathID: variant&8 != 0,
				PathID:    uint32(variant&8) << 28,
				Type:      bgp.Withdraw,
			}
			if variant&16 != 0 {
				e.Type = bgp.Announce
				e.Attrs = attrs
			}
			if variant&32 != 0 {
				e.Peer = bgp.Peer{Addr: e.Prefix.Addr(), ASN: 4200000000}
				e.NextHop = e.Prefix.Addr()
			}
			elements = append(elements, e)
		}
	}
	return elements
}

func packSample(also describer) []byte {
	var w packed.Writer
	change := bgp.StateChange{Time: 1e15 + 1, Peer: bgp.Peer{ASN: 1}, Old: bgp.Established, New: 300}
	for _, e := range sample() {
		w.Element(e)
		w.StateChange(change)
		also.Element(e)
		also.StateChange(change)
	}
	return w.Flush()
}

func TestEveryFieldSurvives(t *testing.T) {
	var want, got bytes.Buffer
	data := packSample(describer{out: &want})
	if err := new(packed.Reader).Replay(data, describer{out: &got}); err != nil {
		t.Fatal(err)
	}
	if got.String() != want.String() {
		t.Errorf("got\n%s\nwant\n%s", &got, &want)
	}
}

// both packs the elements that it also describes.
type both struct {
	packed.Writer
	direct describer
}

func (b *both) Element(e *bgp.Element) {
	b.Writer.Element(e)
	b.direct.Element(e)
}

func (b *both) StateChange(change bgp.StateChange) {
	b.Writer.StateChange(change)
	b.direct.StateChange(change)
}

func TestRealFilesSurvive(t *testing.T) {
	dir := testenv.Data(t, "mrt")
	files, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		source, err := fetch.New(fetch.Options{}).Open(t.Context(), filepath.Join(dir, file.Name()), nil)
		if err != nil {
			t.Fatal(err)
		}
		table := crc64.MakeTable(crc64.ECMA)
		want, got := crc64.New(table), crc64.New(table)
		var reader packed.Reader
		newWorker := func() mrt.Worker[[]byte] { return &both{direct: describer{out: want}} }
		const enough = 1 << 20 // Describing is slow, and a file's start shows its dialect.
		stats, err := mrt.Scan(t.Context(), io.LimitReader(source, enough), mrt.Options{Workers: 1}, newWorker,
			func(data []byte, _ mrt.Stats) error {
				return reader.Replay(data, describer{out: got})
			})
		source.Close()
		if err != nil || stats.Records == 0 || got.Sum64() != want.Sum64() {
			t.Errorf("%s: %d records differ after packing, or %v", file.Name(), stats.Records, err)
		}
	}
}

func FuzzReplay(f *testing.F) {
	for part := range slices.Chunk(packSample(describer{out: io.Discard}), 2000) {
		f.Add(part)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second bytes.Buffer
		repacker := &both{direct: describer{out: &first}}
		if new(packed.Reader).Replay(data, repacker) != nil {
			return
		}
		err := new(packed.Reader).Replay(repacker.Flush(), describer{out: &second})
		if err != nil || first.String() != second.String() {
			t.Errorf("packing again gave %v:\n%s\nfrom\n%s", err, &second, &first)
		}
	})
}
