package irrdata_test

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"monocle/internal/dataset/irrdata"
)

// export returns the matching objects, and how many chunks they came in.
func export(t *testing.T, r *irrdata.Reader, q irrdata.Query) (lines []byte, chunks int) {
	t.Helper()
	err := r.Export(t.Context(), q, func(chunk []byte) error {
		lines = append(lines, chunk...)
		chunks++
		return nil
	})
	if err != nil {
		t.Error(err)
	}
	return lines, chunks
}

func TestExportShowsTheVisibleObjectsOfOneSnapshot(t *testing.T) {
	f := newFixture(t)
	f.Filter.ASNs = []irrdata.ASRange{{2, 2}}
	f.load("TEST", object("aut-num: AS1"), object("aut-num: AS2"), object("mntner: A"))

	const fields = `{"pk":"AS1","object_class":"aut-num","object_text":"aut-num: AS1\nsource: TEST\n",` +
		`"parsed_data":{"aut-num":"AS1","source":"TEST"},"source":"TEST",`
	const updated = `"updated":"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}\+00"}`
	want := regexp.MustCompile("^" + regexp.QuoteMeta(fields) + updated + "\n$")

	err := f.Snapshot(t.Context(), func(r *irrdata.Reader) error {
		f.load("TEST", object("aut-num: AS3"))
		if lines, _ := export(t, r, irrdata.Query{Classes: []string{"aut-num"}}); !want.Match(lines) {
			t.Errorf("got %s", lines)
		}
		position, err := r.Position(t.Context())
		if position != 1 {
			t.Errorf("the snapshot is at event %d, want 1", position)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestALargeExportComesInChunksAndStopsOnAWriteError(t *testing.T) {
	const count = 100
	var objects []string
	for i := range count {
		objects = append(objects, object(fmt.Sprintf("mntner: M%d", i), "remarks: "+strings.Repeat("x", 10_000)))
	}
	f := newFixture(t)
	f.load("TEST", objects...)

	f.read(func(r *irrdata.Reader) error {
		lines, chunks := export(t, r, irrdata.Query{})
		if n := bytes.Count(lines, []byte("\n")); n != count || chunks < 5 {
			t.Errorf("got %d lines in %d chunks", n, chunks)
		}
		for i := range count {
			if !bytes.Contains(lines, fmt.Appendf(nil, `{"pk":"M%d",`, i)) {
				t.Errorf("M%d is missing", i)
			}
		}

		errClosed := errors.New("the client has gone")
		err := r.Export(t.Context(), irrdata.Query{}, func([]byte) error { return errClosed })
		if !errors.Is(err, errClosed) {
			t.Errorf("got %v", err)
		}
		return nil
	})
}
