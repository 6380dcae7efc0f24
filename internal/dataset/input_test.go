package dataset_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/dataset"
)

// rowsOf reads text as lines or as JSON. A row that holds "bad" is bad.
func rowsOf(text string) (rows []string, skipped int64, err error) {
	in, err := dataset.NewInput(iotest.HalfReader(strings.NewReader(text)))
	if err != nil {
		return nil, 0, err
	}
	take := func(row string) error {
		if strings.Contains(row, "bad") {
			return errors.New("it is bad")
		}
		rows = append(rows, row)
		return nil
	}
	if in.Syntax() == dataset.JSON {
		err = in.Objects(func(v jsontext.Value) error { return take(strings.Join(strings.Fields(string(v)), "")) })
	} else {
		err = in.Lines(take)
	}
	return rows, in.Skipped(), errors.Join(err, in.CheckBadRows())
}

func TestRowsAreTheSameHoweverTheyAreSaved(t *testing.T) {
	for text, want := range map[string]string{
		"a\nb\n":                             "a b",
		"\uFEFF# note\r\n\r\n a \r\n,,\r\nb": "a b",
		"a\rb\r":                             "a b",
		"\xff\xfea\x00\n\x00b\x00":           "a b",
		`[{"n":1}, {"n":2}]`:                 `{"n":1} {"n":2}`,
		"{\"n\":1}\r\n\r\n{\"n\":2}":         `{"n":1} {"n":2}`,
		"{\n\"n\":1\n}\n{\n\"n\":2\n}\n":     `{"n":1} {"n":2}`,
	} {
		rows, skipped, err := rowsOf(text)
		if strings.Join(rows, " ") != want || skipped != 0 || err != nil {
			t.Errorf("%q: got %q, %d skipped, %v", text, rows, skipped, err)
		}
	}
}

func TestBadRowsAreCountedAndBadFilesRefused(t *testing.T) {
	if rows, skipped, err := rowsOf("{\"n\":1}\n{\"n\":\n{\"n\":2}\n"); len(rows) != 2 || skipped != 1 || err != nil {
		t.Errorf("got %q, %d skipped, %v", rows, skipped, err)
	}
	for text, says := range map[string]string{
		" \n":                         "empty",
		"<!DOCTYPE html>":             "HTML",
		"a\nbad\nbad\n":               "2 of 3 rows are bad, so this is not the right data; the first: line 2",
		strings.Repeat("bad\n", 5000): "1000 of 1000",
		`[{"n":1},`:                   "cut short",
		`[{"n":1} {"n":2}]`:           "malformed at byte 9",
		strings.Repeat("x", 2<<20):    "longer than",
		`["` + strings.Repeat("x", 40<<20) + `"]`:              "larger than",
		"\x5f\x00\x00\x00\x00\x0d\x00\x01\x00\x00\x00\x00\x07": "not text",
	} {
		if _, _, err := rowsOf(text); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%.30q: got %v, want %q", text, err, says)
		}
	}
}

func TestFields(t *testing.T) {
	for _, line := range []string{"a|1,2|c", "a\t1,2\tc", "a; 1,2 ;c", `"a", "1,2",c`} {
		if got := dataset.Fields(line); !slices.Equal(got, []string{"a", "1,2", "c"}) {
			t.Errorf("%q: got %q", line, got)
		}
	}
	if got := dataset.Fields(`a  "b"`); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("got %q", got)
	}
}

func FuzzInput(f *testing.F) {
	f.Add("a,\"b\r\n#c\rd")
	f.Add("[{\"n\":1}][2] 3")
	f.Fuzz(func(t *testing.T, text string) {
		rows, _, _ := rowsOf(text)
		for _, row := range rows {
			dataset.Fields(row) // It must not panic.
			if row == "" || strings.ContainsAny(row, "\r\n") {
				t.Errorf("got row %q", row)
			}
		}
	})
}
