package rows

import (
	"bytes"
	"slices"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/text/table"
)

// defaultColumns are those of Rust Monocle.
var defaultColumns = []string{
	"type", "timestamp", "peer_ip", "peer_asn", "prefix", "as_path", "origin", "next_hop",
	"local_pref", "med", "communities", "atomic", "aggr_asn", "aggr_ip",
}

// delimited is a format whose rows are cells between separators.
type delimited struct {
	open, separator, close string
	table                  table.Style
}

var delimitedStyles = map[Format]*delimited{
	PSV:      {"", "|", "\n", table.PSV},
	CSV:      {"", ",", "\n", table.CSV},
	Markdown: {"| ", " | ", " |\n", table.Markdown},
}

func (d *delimited) row(cells []string) string {
	return d.open + strings.Join(cells, d.separator) + d.close
}

// escape makes free text safe in a cell, as package table would write it.
func (d *delimited) escape(cell string) string {
	var b strings.Builder
	w := table.NewWriter(&b, d.table, "")
	_ = w.Row(cell) // a Builder cannot fail
	_ = w.Close()
	lines := strings.TrimSuffix(b.String(), d.close)
	return strings.TrimPrefix(lines[strings.LastIndexByte(lines, '\n')+1:], d.open)
}

func (enc *Encoder) layOutDelimited(l Layout) {
	style, names := l.style(), l.Columns()
	if l.Collector != "" {
		enc.collector = style.escape(l.Collector)
	}
	enc.separator.numbers, enc.separator.texts = newSnippet(" "), newSnippet(" ")
	enc.rowEnd = newSnippet(style.close)

	lead := style.open
	for _, name := range names {
		f := fields[name]
		if l.Format == CSV && name == "as_path" {
			f.write = writeCSVPath
		}
		absent := ""
		if f.kind == flag {
			absent = "false"
		} else if l.Format == CSV && len(names) == 1 {
			absent = `""` // readers skip an empty line
		}
		enc.columns = append(enc.columns, column{write: f.write, before: newSnippet(lead), absent: newSnippet(lead + absent)})
		lead = style.separator
	}
}

// writeCSVPath quotes a path that has a set, the only value with commas.
func writeCSVPath(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	start := len(dst)
	dst, _ = writePath(enc, dst, e)
	if bytes.IndexByte(dst[start:], ',') >= 0 {
		dst = append(slices.Insert(dst, start, '"'), '"')
	}
	return dst, len(dst) > start
}
