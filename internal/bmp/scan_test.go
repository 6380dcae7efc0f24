package bmp_test

import (
	"bytes"
	"io"
	"os"
	"slices"
	"testing"
	"testing/iotest"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/testenv"
)

func scan(t *testing.T, r io.Reader) (routes []string, stats mrt.Stats) {
	t.Helper()
	visit := func(collector string, e *bgp.Element) { routes = append(routes, collector+" "+describeRoute(e)) }
	stats, err := bmp.Scan(t.Context(), r, visit, func(mrt.Stats) error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	return routes, stats
}

func damagedStream() []byte {
	open := bmptest.Open(1, bmptest.AddPath(2, bmptest.Both))
	return slices.Concat(
		peer.Announce("10.0.0.0/8", 1),
		bmptest.Initiation("R1"),
		peer.UpWith(open, open),
		peer.Update(append(mrttest.NLRI("10.1.0.0/16"), 99), nil, nil),
		peer.Announce("10.2.0.0/16", 1)[1:],
		peer.Update(nil, mrttest.MPUnreach(1, 128, []byte{1, 2, 3}), nil),
		peer.With(bmptest.PostPolicy).Announce("10.3.0.0/16", 1),
		peer.Down()[:20])
}

func TestScanCountsDamageAndGoesOn(t *testing.T) {
	stream := damagedStream()
	routes, stats := scan(t, iotest.OneByteReader(bytes.NewReader(stream)))
	expect(t, routes,
		"router AS64496 10.0.0.0/8 [1]", "r1 AS64496 10.1.0.0/16 withdrawn", "r1.post AS64496 10.3.0.0/16 [1]")
	if stats.SkippedRecords != 2 || stats.OtherFamilyRecords != 1 || !stats.Truncated ||
		stats.Bytes != int64(len(stream)) {
		t.Errorf("counted %+v", stats)
	}

	// A decompressor fails in this way, perhaps between two messages.
	_, stats = scan(t, io.MultiReader(bytes.NewReader(peer.Up()), iotest.ErrReader(io.ErrUnexpectedEOF)))
	if !stats.Truncated || stats.ReadErr == nil {
		t.Errorf("counted %+v", stats)
	}
}

// FuzzStream checks that every byte is accounted for, and that the routes of sound
// messages read back the same from their recording.
func FuzzStream(f *testing.F) {
	f.Add(damagedStream())
	f.Add(slices.Concat(peer.Up(), peer.Announce("2001:db8::/32", 1), peer.Statistics(), bmptest.Termination(0)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		_, stats := scan(t, bytes.NewReader(stream))
		if stats.Bytes != int64(len(stream)) {
			t.Fatalf("accounted for %d of %d bytes", stats.Bytes, len(stream))
		}
		var h transcript
		decoder := bmp.NewDecoder(&h)
		reader := bmp.NewReader(bytes.NewReader(stream))
		for message, err := reader.Next(); err == nil; message, err = reader.Next() {
			_ = decoder.Decode(message, mrttest.Time*1e6)
		}
		if stats.Complete() {
			h.checkRecording(t)
		}
	})
}

// The counts agree with those of pmacct's pmbmpd.
func TestStreamsOfRealRouters(t *testing.T) {
	for name, want := range map[string]mrt.Stats{
		"bmp/cisco-rd-instance.bmp": {Elements: 235},
		"bmp/frr-peer-down.bmp":     {Elements: 142, OtherFamilyRecords: 297},
		"bmp/huawei-locrib.bmp":     {Elements: 5, OtherFamilyRecords: 66, UnsupportedRecords: 11},
	} {
		stream, err := os.ReadFile(testenv.Data(t, name))
		if err != nil {
			t.Fatal(err)
		}
		_, got := scan(t, bytes.NewReader(stream))
		if got.Elements != want.Elements || got.OtherFamilyRecords != want.OtherFamilyRecords ||
			got.UnsupportedRecords != want.UnsupportedRecords || got.SkippedRecords > 0 || got.Truncated {
			t.Errorf("%s: counted %+v", name, got)
		}
	}
}
