package table_test

import (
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
	if err := w.Close(); err != nil || strings.Count(b.String(), "\n") != 20003 || !strings.HasSuffix(b.String(), "wider than the rest  2\n") {
		t.Errorf("ends in %q, %v", b.String()[b.Len()-40:], err)
	}
}
