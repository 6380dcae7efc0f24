package dataset_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/dataset"
)

func newInput(t *testing.T, text string) *dataset.Input {
	t.Helper()
	in, err := dataset.NewInput(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return in
}

// secondCells reads a table whose heading names its second column "b". A row is bad if it says so.
func secondCells(in *dataset.Input) (cells []string, err error) {
	var splitter dataset.Splitter
	isHeading := func(cells []string) bool { return slices.Index(cells, "b") == 1 }
	err = in.Records(func(line string) error {
		if splitter.TryHeading(line, isHeading) {
			return dataset.ErrHeading
		}
		row := splitter.Split(line)
		if len(row) < 2 || strings.Contains(line, "bad") {
			return errors.New("it is bad")
		}
		cells = append(cells, row[1])
		return nil
	})
	return cells, err
}

func TestATableIsTheSameHoweverItIsSaved(t *testing.T) {
	for _, text := range []string{
		"a,b,c\nx,1,y; z\nx|y\tz,2,\n",
		"a;b;c|d\nx;1;y, z\nx;2\n",
		"a b c\nx 1 y; z\nx 2\n",
		"a\tb\n\t1\nx\t2\n",
		"a,b,c\r\nx,1,\"y\r\n\r\n# z,9\r\n\"\"q\"\",9\"\r\n\"x\ny\",2,\"\n\"\n",
		"a,b,c\nx,1,\"never closed\nx,2,y\n",
		"a,b,c\nx,1,\"never closed\nx,2,\"y\"\n",
		"a,b,c\nx,1,5\" disk\nx,2,3\"\n",
		"# a remark, \"open\nx,1\nx,2\n# closed\"\n",
		"sep=;\na;b\nx;1\nx;2\n",
		"Title\n\na,b\n#N/A,1\n\ufeffa;b\nx;2\n",
	} {
		in := newInput(t, text)
		got, err := secondCells(in)
		if !slices.Equal(got, []string{"1", "2"}) || in.Skipped() != 0 || err != nil {
			t.Errorf("%q: got %q, %v, %v", text, got, in.Remarks(), err)
		}
	}
}

func TestTheFirstBadRowsAreNamed(t *testing.T) {
	in := newInput(t, "a,b,c\nx,1,\"y\nz\"\n"+strings.Repeat("bad,\"y\nz\"\n", 12))
	in.Location = "f"
	if _, err := secondCells(in); err != nil {
		t.Fatal(err)
	}
	named := in.Remarks().FirstSkipped
	if in.Skipped() != 12 || len(named) != 10 || fmt.Sprint(named[1]) != "f, line 6: it is bad" {
		t.Errorf("%d skipped: %v", in.Skipped(), named)
	}

	in = newInput(t, "[\n"+strings.Repeat("{},\n", 50_000)+"7,\n{}\n]\n")
	err := in.Objects(func(v jsontext.Value) error {
		if v.Kind() != '{' {
			return errors.New("it is bad")
		}
		return nil
	})
	if got := fmt.Sprint(in.Remarks().FirstSkipped); got != "[line 50002: item 50001: it is bad]" || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestDataAboveAHeadingIsNoTitle(t *testing.T) {
	in := newInput(t, "A bad list of 12 March 2024\n192.0.2.0/24,1,bad\nbad,2024\n1|2|bad\n::/0 1 bad\na,b\nx,1\n")
	if _, err := secondCells(in); err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(in.Remarks().FirstSkipped)
	if got != "[line 2: it is bad line 4: it is bad line 5: it is bad]" || in.Skipped() != 3 {
		t.Errorf("%d skipped: %s", in.Skipped(), got)
	}
}

func TestSurplusCellsThatMakeAnASAmbiguous(t *testing.T) {
	var splitter dataset.Splitter
	splitter.TryHeading("size,asn,count", func([]string) bool { return true })
	for line, wantRefused := range map[string]bool{
		"1,13,335,7":     true,
		"1,AS13,335,7":   true,
		"1,024,64496,7":  true,
		"1,13,335":       false,
		"1,13,335,,":     false,
		"1,64496,7,ours": false,
	} {
		if err := splitter.CheckSurplus(splitter.Split(line), 1); (err != nil) != wantRefused {
			t.Errorf("%q: got %v", line, err)
		}
	}
}

func TestALongFileWithoutItsLastNewlineMayBeCutOff(t *testing.T) {
	long := strings.Repeat("x,7552\n", 1000)
	for text, wantWarning := range map[string]bool{long + "x,75": true, long + "x,75\n": false, "x,1\nx,75": false} {
		in := newInput(t, text)
		if _, err := secondCells(in); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(in.Remarks().Warnings); strings.Contains(got, "may be cut off") != wantWarning {
			t.Errorf("%d bytes: got %s", len(text), got)
		}
	}
}

func TestAGuessedCodePageIsNamed(t *testing.T) {
	start := strings.Repeat("1 Яндекс\n", 20_000)
	for name, wantWarning := range map[string]bool{
		"Яндекс":           false,
		"\xdf\xed\xe4\xe5": true, // CP1251
		"\xd6\xd0\xb9\xfa": true, // GBK
		"\x93\xfa\x96\x7b": true, // CP932
		"\xc7\xd1\xb1\xb9": true, // CP949
	} {
		in := newInput(t, start+"2 "+name+"\n3 "+name+"\n")
		if err := in.Lines(func(string) error { return nil }); err != nil {
			t.Fatal(err)
		}
		got := strings.Join(in.Remarks().Warnings, "")
		warned := strings.Contains(got, "line 20001 ") && strings.Contains(got, "Windows-1252")
		if warned != wantWarning {
			t.Errorf("%q: got %q", name, got)
		}
	}
}

func FuzzRecords(f *testing.F) {
	f.Add("a,b,c\nx,1,\"y\n\"\"z\"\n\"open\n\t;\"x\"y\n")
	f.Fuzz(func(t *testing.T, text string) {
		in, err := dataset.NewInput(strings.NewReader(text))
		if err != nil {
			return
		}
		cells, _ := secondCells(in)
		if strings.ContainsAny(strings.Join(cells, ""), "\r\n") {
			t.Errorf("got %q", cells)
		}
	})
}
