package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"monocle/internal/text/table"
)

// A document is a report of several tables on one subject.
type document struct {
	subject  string // as the user named it
	title    string
	facts    [][]string // each a label and a value
	sections []*section
}

// A section is a titled table, which may show only the first rows of a list. Only
// its rows are escaped, so nothing else may hold text from outside.
type section struct {
	title    string
	remark   string
	total    int64
	fullFlag string // the flag that shows every row
	header   []string
	rows     [][]string
}

// addFact adds a line under the title, unless its value is empty.
func (d *document) addFact(label, value string) {
	if value != "" {
		d.facts = append(d.facts, []string{label, value})
	}
}

func (d *document) addSection(title string, total int64, fullFlag string, header ...string) *section {
	s := &section{title: title, total: total, fullFlag: fullFlag, header: header}
	d.sections = append(d.sections, s)
	return s
}

func (s *section) addRow(cells ...string) { s.rows = append(s.rows, cells) }

func (s *section) heading() string {
	count := "none"
	if s.total > 0 {
		count = humanize.Comma(s.total)
	}
	return withDetail(s.title+": "+count, s.remark)
}

// truncationNote says how many rows are left out and how to see them. It is
// empty if none are.
func (s *section) truncationNote() string {
	omitted := s.total - int64(len(s.rows))
	if omitted <= 0 {
		return ""
	}
	return fmt.Sprintf("%s more; use %s", humanize.Comma(omitted), s.fullFlag)
}

// compactTable returns a table without the columns that are empty throughout, or
// nothing if it has no rows.
func compactTable(style table.Style, header []string, rows [][]string) string {
	if len(rows) == 0 {
		return ""
	}
	var keptHeader []string
	keptRows := make([][]string, len(rows))
	for column, name := range header {
		if !slices.ContainsFunc(rows, func(row []string) bool { return row[column] != "" }) {
			continue
		}
		keptHeader = append(keptHeader, name)
		for i, row := range rows {
			keptRows[i] = append(keptRows[i], row[column])
		}
	}
	return renderTable(style, keptHeader, keptRows)
}

func renderTable(style table.Style, header []string, rows [][]string) string {
	var out strings.Builder
	_ = writeTable(&out, style, header, rows) // a Builder cannot fail
	return out.String()
}

// text returns d for a terminal, as paragraphs.
func (d *document) text() []string {
	var head strings.Builder
	head.WriteString(table.Printable(d.title) + "\n")
	for _, f := range d.facts {
		fmt.Fprintf(&head, "  %-13s  %s\n", f[0], table.Printable(f[1]))
	}

	paragraphs := []string{head.String()}
	for i, s := range d.sections {
		// Empty sections that follow each other share a paragraph.
		if i > 0 && len(s.rows) == 0 && len(d.sections[i-1].rows) == 0 {
			paragraphs[len(paragraphs)-1] += s.heading() + "\n"
			continue
		}
		var b strings.Builder
		b.WriteString(s.heading() + "\n")
		for line := range strings.Lines(compactTable(table.Aligned, s.header, s.rows)) {
			b.WriteString("  " + line)
		}
		if note := s.truncationNote(); note != "" {
			b.WriteString("  ... " + note + "\n")
		}
		paragraphs = append(paragraphs, b.String())
	}
	return paragraphs
}

// markdown returns d as paragraphs of Markdown.
func (d *document) markdown() []string {
	// Only a table's cells are escaped, so the title heads the table of facts.
	paragraphs := []string{renderTable(table.Markdown, []string{d.title, ""}, d.facts)}
	for _, s := range d.sections {
		paragraphs = append(paragraphs, "### "+s.heading()+"\n")
		if len(s.rows) > 0 {
			paragraphs = append(paragraphs, compactTable(table.Markdown, s.header, s.rows))
		}
		if note := s.truncationNote(); note != "" {
			paragraphs = append(paragraphs, note+"\n")
		}
	}
	return paragraphs
}

// flat returns d as the rows of one table. The header must start with columns for
// the subject and the section, have one named value, and name every section's columns.
func (d *document) flat(header []string) [][]string {
	var rows [][]string
	add := func(title string, columns, cells []string) {
		row := make([]string, len(header))
		row[0] = d.subject
		row[1] = title
		for i, column := range columns {
			row[slices.Index(header, column)] = cells[i]
		}
		rows = append(rows, row)
	}

	valueColumn := []string{"value"}
	add("Title", valueColumn, []string{d.title})
	for _, f := range d.facts {
		add(f[0], valueColumn, f[1:])
	}
	for _, s := range d.sections {
		for _, row := range s.rows {
			add(s.title, s.header, row)
		}
	}
	return rows
}
