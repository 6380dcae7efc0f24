// Package table writes rows of text for people and for spreadsheets, so that
// what is in a cell is shown and never obeyed.
package table

import (
	"bufio"
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"unicode"

	"github.com/mattn/go-runewidth"
)

// Style is a way to write a table.
type Style string

// The styles.
const (
	Aligned  Style = "table"
	Markdown Style = "markdown"
	PSV      Style = "psv"
	CSV      Style = "csv"
)

// An aligned table takes its widths from this many rows, so that it can stream.
// A wider cell further down pushes its own row out of line, and is never cut.
const measuredRows = 1000

// Writer writes one table.
type Writer struct {
	out    *bufio.Writer
	style  Style
	held   [][]string // aligned rows that wait for widths, the header first
	widths []int
}

// NewWriter starts a table. Close finishes it.
func NewWriter(w io.Writer, style Style, header ...string) *Writer {
	t := &Writer{out: bufio.NewWriterSize(w, 64<<10), style: style}
	_ = t.Row(header...) // a write error stays, for the next call
	if style == Markdown {
		_, _ = t.out.WriteString(strings.Repeat("| --- ", len(header)) + "|\n")
	}
	return t
}

// Row adds a row, with a cell for each column.
func (t *Writer) Row(cells ...string) error {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = t.style.escape(Printable(cell))
	}
	switch t.style {
	case CSV:
		return t.writeCSV(row)
	case PSV:
		return t.line(strings.Join(row, "|"))
	case Markdown:
		return t.line("| " + strings.Join(row, " | ") + " |")
	default:
		if t.widths != nil {
			return t.writeAligned(row)
		}
		if t.held = append(t.held, row); len(t.held) > measuredRows {
			t.release()
		}
		return nil
	}
}

// Close writes what is left.
func (t *Writer) Close() error { return t.Flush() }

// Flush writes the rows so far, which fixes the widths of any that follow.
func (t *Writer) Flush() error {
	if t.held != nil {
		t.release()
	}
	return t.out.Flush()
}

func (t *Writer) release() {
	header := t.held[0]
	t.widths = make([]int, len(header))
	for _, row := range t.held {
		for i, cell := range row {
			t.widths[i] = max(t.widths[i], runewidth.StringWidth(cell))
		}
	}
	rule := make([]string, len(header))
	for i, width := range t.widths {
		rule[i] = strings.Repeat("-", width)
	}
	for _, row := range append([][]string{header, rule}, t.held[1:]...) {
		_ = t.writeAligned(row) // a write error stays, for the next call
	}
	t.held = nil
}

func (t *Writer) writeAligned(row []string) error {
	var b strings.Builder
	for i, cell := range row {
		b.WriteString(runewidth.FillRight(cell, t.widths[i]))
		b.WriteString("  ")
	}
	return t.line(strings.TrimRight(b.String(), " "))
}

func (t *Writer) writeCSV(row []string) error {
	w := csv.NewWriter(t.out)
	return w.Write(row) // csv adopts a bufio.Writer as it is, so Close flushes this too
}

func (t *Writer) line(s string) error {
	_, _ = t.out.WriteString(s)
	return t.out.WriteByte('\n')
}

var (
	markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "<", `\<`, "[", `\[`, "`", "\\`", "*", `\*`)
	psvEscaper      = strings.NewReplacer(`\`, `\\`, "|", `\|`)
)

func (s Style) escape(cell string) string {
	switch s {
	case Markdown:
		return markdownEscaper.Replace(cell)
	case PSV:
		return psvEscaper.Replace(cell)
	case CSV:
		// A spreadsheet would run such a cell as a formula.
		if cell != "" && strings.ContainsRune("=+-@", rune(cell[0])) {
			if _, err := strconv.ParseFloat(cell, 64); err != nil {
				return "'" + cell
			}
		}
		return cell
	default:
		return cell
	}
}

// Printable replaces the characters that a terminal would act on: escapes,
// line breaks and changes of writing direction.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t' || r == '\n' || r == '\r':
			return ' '
		case unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
