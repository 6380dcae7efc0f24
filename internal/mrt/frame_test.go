package mrt_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	b "monocle/internal/mrt/mrttest"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	return data
}

// withTime returns the record with another timestamp.
func withTime(time uint32, record []byte) []byte { return join(b.U32(time), record[4:]) }

func TestDamagedBoundaries(t *testing.T) {
	later := withTime(b.Time+1e7, good)
	for _, tc := range []struct {
		name         string
		damage, rest []byte
	}{
		{"one stray byte", []byte{7}, good},
		{"zeros", make([]byte, 4096), good},
		{"noise longer than a chunk", noise(400_000), good},
		{"noise to the end", noise(100), nil},
		{"a length past the limit", understateLength(good, -mrt.MaxRecordLength), good},
		{"a length past the end", understateLength(good, -5000), good},
		{"a length into the next record", understateLength(good, -20), join(good, good)},
		{"half a header", good[:10], good},
		{"a cut file joined to a much later one", good[:50], join(later, later)},
	} {
		t.Run(tc.name, func(t *testing.T) {
			got, stats := read(t, join(good, tc.damage, tc.rest), describeBrief)
			wantLines(t, got, slices.Repeat([]string{goodLine}, 1+len(tc.rest)/len(good))...)
			wantProblem(t, stats, len(good), "skipped to the next")
			if stats.SkippedRecords != 1 || stats.SkippedBytes != int64(len(tc.damage)) {
				t.Errorf("got %+v, want %d bytes skipped in one stretch", stats, len(tc.damage))
			}
		})
	}
}

// A record that lacks its last bytes takes them from the next header, where they can pass for an address.
func TestRecordCutInMidFileInventsNoRoute(t *testing.T) {
	record := b.Update(nil, route, b.NLRI("203.0.113.0/24", "192.0.2.77/32"))
	for size := 1; size < len(record); size++ {
		got, stats := read(t, join(good, record[:size], good, good), describeBrief)
		wantLines(t, got, goodLine, goodLine, goodLine)
		if stats.Complete() {
			t.Errorf("cut to %d bytes: no loss reported", size)
		}
	}
}

func TestDamageAtTheStart(t *testing.T) {
	got, stats := read(t, join(good[30:], good, good), describeBrief)
	wantLines(t, got, goodLine, goodLine)
	wantProblem(t, stats, 0, "no valid record header")
}

func TestRoutesAreNotGivenToAnotherDumpsPeers(t *testing.T) {
	rib := func(sequence uint32) []byte { return b.RIB(2, sequence, net4, b.Entry(0)) }
	second := b.PeerTable("192.0.2.77")
	for name, table := range map[string][]byte{
		"damaged body":   b.Record(13, 1, second[12:len(second)-1]),
		"damaged header": join(make([]byte, 12), second[12:]),
	} {
		got, stats := read(t, join(peers, rib(8), rib(9), table, rib(0), rib(1)), describeBrief)
		if len(got) != 2 || stats.SkippedRecords != 3 {
			t.Errorf("%s: got %q, %+v", name, got, stats)
		}
	}
}

func TestProblemsAreCappedButTruncationIsListed(t *testing.T) {
	bad := b.Update(nil, route, []byte{208})
	got, stats := read(t, join(bytes.Repeat(join(bad, good), 50), good[:20]), describeBrief)
	if len(got) != 50 || stats.SkippedRecords != 50 || len(stats.Problems) != mrt.MaxProblems {
		t.Fatalf("got %d elements, %+v", len(got), stats)
	}
	want := fmt.Sprintf("byte %d: the input ends 20 bytes into a record", stats.Bytes-20)
	if last := stats.Problems[mrt.MaxProblems-1].String(); last != want {
		t.Errorf("the last problem is %q", last)
	}
}

func TestCutAtEveryOffset(t *testing.T) {
	var data []byte
	var lines []string
	var ends []int
	for _, e := range randomElements(1, 25) {
		data = mustAppend(t, data, e)
		lines = append(lines, describeFull(e))
		ends = append(ends, len(data))
	}
	broken := errors.New("connection reset")
	for size := 5; size <= len(data); size++ {
		whole, atEnd := slices.BinarySearch(ends, size)
		if atEnd {
			whole++
		}
		got, stats, err := scanLines(t, bytes.NewReader(data[:size]), 1, describeFull)
		if err != nil || stats.Truncated == atEnd || stats.SkippedRecords != 0 {
			t.Fatalf("cut at %d: %+v, %v", size, stats, err)
		}
		wantLines(t, got, lines[:whole]...)

		failing := iotest.DataErrReader(io.MultiReader(bytes.NewReader(data[:size]), iotest.ErrReader(broken)))
		got, stats, err = scanLines(t, failing, 2, describeFull)
		if err != nil || stats.Complete() || !errors.Is(stats.ReadErr, broken) {
			t.Fatalf("read error at %d: %+v, %v", size, stats, err)
		}
		wantLines(t, got, lines[:whole]...)
	}
}

func TestNotMRT(t *testing.T) {
	for data, looks := range map[string]string{
		"<!DOCTYPE html>\n<html><title>404 Not Found</title>": "HTML",
		"\ufeff\r\n <html>":                                "HTML",
		`<?xml version="1.0"?><Error>`:                     "XML",
		`{"error": "rate limited"}`:                        "JSON",
		"[]":                                               "JSON",
		"BGP4MP|1700000000|A|192.0.2.1|64496|":             `text, starting "BGP4MP|`,
		strings.Repeat("né", 999):                          "text",
		"\xff\xfe<\x00h\x00t\x00m\x00l\x00>\x00":           "UTF-16",
		"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03\x01\x02": "gzip",
		string(make([]byte, 5000)):                         "binary data",
		string(noise(1 << 20)):                             "binary data",
	} {
		for _, workers := range []int{1, 2} {
			_, _, err := scanLines(t, strings.NewReader(data), workers, describeBrief)
			if !errors.Is(err, mrt.ErrNotMRT) || !strings.Contains(err.Error(), looks) {
				t.Errorf("%.20q: got %v, want ErrNotMRT and %q", data, err, looks)
			}
		}
	}
}

type stuckReader struct{}

func (stuckReader) Read([]byte) (int, error) { return 0, nil }

func TestReaderThatMakesNoProgress(t *testing.T) {
	got, stats, err := scanLines(t, io.MultiReader(bytes.NewReader(good), stuckReader{}), 1, describeBrief)
	wantLines(t, got, goodLine)
	if err != nil || !errors.Is(stats.ReadErr, io.ErrNoProgress) {
		t.Errorf("got %+v, %v", stats, err)
	}
}

// checkAnyInput checks what must hold for any bytes: the result does not depend on
// the size of reads, accounts for every byte, and can be written and read back.
func checkAnyInput(t *testing.T, data []byte, readSize int) {
	var rewritten []byte
	var written []string
	lines, stats, err := scanLines(t, bytes.NewReader(data), 1, func(e *bgp.Element) string {
		if !e.Prefix.IsValid() || e.Prefix != e.Prefix.Masked() {
			t.Errorf("bad prefix %v", e.Prefix)
		}
		if longer, err := mrt.AppendUpdate(rewritten, e); err == nil {
			rewritten = longer
			written = append(written, routeOnly(e))
		}
		return describeFull(e)
	})

	again, statsAgain, errAgain := scanLines(t, smallReader{bytes.NewReader(data), readSize}, 1, describeFull)
	if fmt.Sprint(err) != fmt.Sprint(errAgain) || !slices.Equal(lines, again) || !reflect.DeepEqual(stats, statsAgain) {
		t.Fatalf("%x\nreads of %d gave %+v, %v\none read gave %+v, %v",
			data, readSize, statsAgain, errAgain, stats, err)
	}
	if (err != nil && !errors.Is(err, mrt.ErrNotMRT)) || (err == nil && stats.Bytes != int64(len(data))) {
		t.Fatalf("%x gave %+v, %v", data, stats, err)
	}
	back, stats, err := scanLines(t, bytes.NewReader(rewritten), 1, routeOnly)
	if err != nil || !stats.Complete() {
		t.Fatalf("%x rewritten gave %+v, %v", data, stats, err)
	}
	wantLines(t, back, written...)
}

func TestRandomDamage(t *testing.T) {
	var sound []byte
	for _, tc := range soundInputs {
		sound = append(sound, tc.data...)
	}
	rng := rand.New(rand.NewPCG(2, 2))
	for range 400 {
		data := slices.Clone(sound)
		for range 1 + rng.IntN(6) {
			i := rng.IntN(len(data) - 40)
			if rng.IntN(2) == 0 {
				data[i] = byte(rng.Uint32())
			} else {
				data = slices.Delete(data, i, i+rng.IntN(40))
			}
		}
		checkAnyInput(t, data[:len(data)-rng.IntN(30)], 1+rng.IntN(100))
	}
}

func FuzzScan(f *testing.F) {
	for _, tc := range soundInputs {
		f.Add(tc.data, uint8(0))
	}
	for _, tc := range damagedRecords {
		f.Add(join(peers, tc.record, good[:20], good), uint8(6))
	}
	for _, tc := range pathIDCases {
		f.Add(join(tc.records...), uint8(3))
	}
	f.Fuzz(func(t *testing.T, data []byte, readSize uint8) { checkAnyInput(t, data, 1+int(readSize)) })
}
