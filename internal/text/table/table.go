// Package table writes rows of text as an aligned table, Markdown, PSV or CSV.
// It escapes each cell, so that a terminal or a spreadsheet shows the cell's
// text and does not act on it.
package table

import (
	"bufio"
	"io"
	"strings"

	"github.com/mattn/go-runewidth"
)

// An aligned table takes its widths from this many rows, so that it can stream.
// A wider cell further down pushes its own row out of line, and is never cut.
const measuredRows = 1000

// Writer writes one table.
type Writer struct {
	out     *bufio.Writer // it keeps a write error, and returns it from every later call
	style   Style
	pending [][]string // aligned rows that wait for the widths, the header first
	widths  []int
}

// NewWriter starts a table. Close finishes it.
func NewWriter(w io.Writer, style Style, header ...string) *Writer {
	t := &Writer{out: bufio.NewWriterSize(w, 64<<10), style: style}
	if style == Aligned {
		_ = t.Row(header...)
	} else {
		_, _ = t.out.Write(style.AppendHeader(nil, header))
	}
	return t
}

// Row adds a row, with a cell for each column. It does not keep the slice.
func (t *Writer) Row(cells ...string) error {
	if t.style != Aligned {
		_, err := t.out.Write(t.style.appendRow(t.out.AvailableBuffer(), cells))
		return err
	}

	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = Aligned.Escape(cell)
	}
	if t.widths != nil {
		return t.writeAligned(row)
	}
	t.pending = append(t.pending, row)
	if len(t.pending) > measuredRows {
		t.writePending()
	}
	return nil
}

// Close writes what is left.
func (t *Writer) Close() error { return t.Flush() }

// Flush writes the rows so far, which fixes the widths of any that follow.
func (t *Writer) Flush() error {
	if t.pending != nil {
		t.writePending()
	}
	return t.out.Flush()
}

// writePending measures the pending rows and writes them.
func (t *Writer) writePending() {
	header, body := t.pending[0], t.pending[1:]
	t.widths = make([]int, len(header))
	for _, row := range t.pending {
		for i, cell := range row {
			t.widths[i] = max(t.widths[i], runewidth.StringWidth(cell))
		}
	}
	rule := make([]string, len(header))
	for i, width := range t.widths {
		rule[i] = strings.Repeat("-", width)
	}

	_ = t.writeAligned(header)
	_ = t.writeAligned(rule)
	for _, row := range body {
		_ = t.writeAligned(row)
	}
	t.pending = nil
}

func (t *Writer) writeAligned(row []string) error {
	var line strings.Builder
	for i, cell := range row {
		line.WriteString(runewidth.FillRight(cell, t.widths[i]))
		line.WriteString("  ")
	}
	_, _ = t.out.WriteString(strings.TrimRight(line.String(), " "))
	return t.out.WriteByte('\n')
}
