package rows

import (
	"bytes"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/text/table"
)

// defaultColumns are those of Rust Monocle.
var defaultColumns = []string{
	"type", "timestamp", "peer_ip", "peer_asn", "prefix", "as_path", "origin", "next_hop",
	"local_pref", "med", "communities", "atomic", "aggr_asn", "aggr_ip",
}

// RIBColumns are the default columns of a routing table.
var RIBColumns = []string{"collector", "timestamp", "peer_ip", "peer_asn", "prefix", "as_path", "origin_asns"}

// listSeparator stands between the items of a list in one cell.
const listSeparator = " "

// style returns the table style of a delimited format.
func (l Layout) style() table.Style {
	switch l.Format {
	case CSV:
		return table.CSV
	case Markdown:
		return table.Markdown
	default:
		return table.PSV
	}
}

// setUpDelimited prepares enc for PSV, CSV or Markdown. Package table supplies
// the punctuation and escapes the collector, which is the only free text. The
// other values are written straight into the row.
func (enc *Encoder) setUpDelimited(l Layout) {
	style := l.style()
	delimiters := style.Delimiters()
	enc.escapedCollector = style.Escape(l.Collector)
	enc.separator.numbers = newSnippet(listSeparator)
	enc.separator.texts = newSnippet(listSeparator)
	enc.rowEnd = newSnippet(delimiters.End)

	names := l.Columns()
	before := delimiters.Start
	for _, name := range names {
		f := fields[name]
		if l.Format == CSV && name == "as_path" {
			f.write = writeCSVPath
		}
		absent := f.kind.absentCell()
		if l.Format == CSV && len(names) == 1 && absent == "" {
			absent = `""` // CSV readers skip an empty line
		}
		enc.columns = append(enc.columns, column{
			write:  f.write,
			before: newSnippet(before),
			absent: newSnippet(before + absent),
		})
		before = delimiters.Separator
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
