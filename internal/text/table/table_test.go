package table_test

import (
	"encoding/csv"
	"strings"
	"testing"

	"monocle/internal/text/table"
)

func TestCellsStayTextInEveryStyle(t *testing.T) {
	for style, want := range map[table.Style]string{
		table.Aligned:  "name    n\n------  --\n=a|<b>  -1\n日本    �c\n",
		table.Markdown: "| name | n |\n| --- | --- |\n| =a\\|\\<b> | -1 |\n| 日本 | �c |\n",
		table.PSV:      "name|n\n=a\\|<b>|-1\n日本|�c\n",
		table.CSV:      "name,n\n'=a|<b>,-1\n日本,�c\n",
	} {
		var b strings.Builder
		w := table.NewWriter(&b, style, "name", "n")
		_ = w.Row("=a|<b>", "-1")
		_ = w.Row("日本", "\x1bc")
		if err := w.Close(); err != nil || b.String() != want {
			t.Errorf("%s: got %q, %v; want %q", style, &b, err, want)
		}
	}
}

func TestLongTablesStreamAndCutNothing(t *testing.T) {
	var b strings.Builder
	w := table.NewWriter(&b, table.Aligned, "a", "b")
	for range 20000 {
		_ = w.Row("1", "2")
	}
	if b.Len() == 0 {
		t.Error("every row was held back")
	}
	_ = w.Row("wider than the rest", "2")
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	got := b.String()
	if strings.Count(got, "\n") != 20003 || !strings.HasSuffix(got, "wider than the rest  2\n") {
		t.Errorf("ends in %q", got[len(got)-40:])
	}
}

func TestCSVIsQuotedAsInTheStandardLibrary(t *testing.T) {
	cells := []string{"", "plain", "a,b", `say "hi"`, " leading", "trailing ", "\u00a0nbsp", `\.`, `\`, "日本"}
	var want strings.Builder
	if err := csv.NewWriter(&want).WriteAll([][]string{cells}); err != nil {
		t.Fatal(err)
	}
	if got := string(table.CSV.AppendHeader(nil, cells)); got != want.String() {
		t.Errorf("got %q, want %q", got, &want)
	}
}
