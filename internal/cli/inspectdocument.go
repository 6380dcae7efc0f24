package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"monocle/internal/lens/listing"
	"monocle/internal/text/table"
)

// A document is a report of several tables on one subject.
type document struct {
	subject string // as the user named it
	title   string
	facts   [][]string // label and value
	parts   []*part
}

// A part is a titled table, which may show only the first rows of a list. Only
// its rows may hold outside text.
type part struct {
	title  string
	remark string
	total  int64
	more   string // the flag that shows the rest
	header []string
	rows   [][]string
}

// fact adds a line under the title, unless its value is empty.
func (d *document) fact(label, value string) {
	if value != "" {
		d.facts = append(d.facts, []string{label, value})
	}
}

func (d *document) add(title string, total int64, more string, header ...string) *part {
	p := &part{title: title, total: total, more: more, header: header}
	d.parts = append(d.parts, p)
	return p
}

func (p *part) row(cells ...string) { p.rows = append(p.rows, cells) }

func (p *part) heading() string {
	count := "none"
	if p.total > 0 {
		count = humanize.Comma(p.total)
	}
	return withAside(p.title+": "+count, p.remark)
}

// cut says how many rows are left out and how to see them, if any are.
func (p *part) cut() string {
	if left := p.total - int64(len(p.rows)); left > 0 {
		return fmt.Sprintf("%s more; use %s", humanize.Comma(left), p.more)
	}
	return ""
}

// table writes the rows, without the columns that are empty throughout.
func (p *part) table(style table.Style) string {
	if len(p.rows) == 0 {
		return ""
	}
	var used []int
	for i := range p.header {
		if slices.ContainsFunc(p.rows, func(row []string) bool { return row[i] != "" }) {
			used = append(used, i)
		}
	}
	pick := func(row []string) (cells []string) {
		for _, i := range used {
			cells = append(cells, row[i])
		}
		return cells
	}
	return render(style, pick(p.header), listing.Map(p.rows, pick))
}

func render(style table.Style, header []string, rows [][]string) string {
	var out strings.Builder // whose writes cannot fail
	t := table.NewWriter(&out, style, header...)
	for _, row := range rows {
		_ = t.Row(row...)
	}
	_ = t.Close()
	return out.String()
}

// text returns d for a terminal, as paragraphs.
func (d *document) text() (paragraphs []string) {
	var head strings.Builder
	head.WriteString(table.Printable(d.title) + "\n")
	for _, f := range d.facts {
		fmt.Fprintf(&head, "  %-13s  %s\n", f[0], table.Printable(f[1]))
	}
	paragraphs = []string{head.String()}
	for i, p := range d.parts {
		if i > 0 && len(p.rows)+len(d.parts[i-1].rows) == 0 { // empty lists share a paragraph
			paragraphs[len(paragraphs)-1] += p.heading() + "\n"
			continue
		}
		var b strings.Builder
		b.WriteString(p.heading() + "\n")
		for line := range strings.Lines(p.table(table.Aligned)) {
			b.WriteString("  " + line)
		}
		if cut := p.cut(); cut != "" {
			b.WriteString("  ... " + cut + "\n")
		}
		paragraphs = append(paragraphs, b.String())
	}
	return paragraphs
}

// markdown returns d as paragraphs of Markdown.
func (d *document) markdown() (paragraphs []string) {
	// Only a table's cells are escaped, so the title heads the table of facts.
	paragraphs = []string{render(table.Markdown, []string{d.title, ""}, d.facts)}
	for _, p := range d.parts {
		paragraphs = append(paragraphs, "### "+p.heading()+"\n", p.table(table.Markdown))
		if cut := p.cut(); cut != "" {
			paragraphs = append(paragraphs, cut+"\n")
		}
	}
	return slices.DeleteFunc(paragraphs, func(s string) bool { return s == "" })
}

// flat returns d as rows of one table. The header starts with the subject and
// the section, ends with the value of a fact, and names every part's columns.
func (d *document) flat(header []string) (rows [][]string) {
	add := func(section string, columns, cells []string) {
		row := make([]string, len(header))
		row[0], row[1] = d.subject, section
		for i, column := range columns {
			row[slices.Index(header, column)] = cells[i]
		}
		rows = append(rows, row)
	}
	value := header[len(header)-1:]
	add("Title", value, []string{d.title})
	for _, f := range d.facts {
		add(f[0], value, f[1:])
	}
	for _, p := range d.parts {
		for _, row := range p.rows {
			add(p.title, p.header, row)
		}
	}
	return rows
}
