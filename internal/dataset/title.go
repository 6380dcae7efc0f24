package dataset

import (
	"net/netip"
	"slices"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// noteTitle remembers bad line n if it may belong to a table's title.
func (in *Input) noteTitle(n int, line string) {
	if in.mayBeInTitle() && !looksLikeData(line) {
		in.titleLines = append(in.titleLines, n)
	}
}

// forgetTitle stops counting the title's lines as bad rows, now that a heading has followed them.
func (in *Input) forgetTitle() {
	if !in.mayBeInTitle() {
		return
	}
	in.bad.Add(-int64(len(in.titleLines)))
	in.remarks.FirstSkipped = slices.DeleteFunc(in.remarks.FirstSkipped, func(row SkippedRow) bool {
		return slices.Contains(in.titleLines, row.Line)
	})
	in.titleLines = nil
}

func (in *Input) mayBeInTitle() bool { return in.good.Load() == 0 && in.bad.Load() <= maxTitleLines }

var numberCell = lazyregexp.New(`(?i)^(AS|-)?\d+(\.\d+)?$`)

// looksLikeData reports whether a line has cells that hold an address, a prefix or two numbers.
func looksLikeData(line string) bool {
	cells := Fields(line)
	// The words of a sentence are no cells, unless it starts with a value.
	startsWithValue := len(cells) > 0 && (isAddressCell(cells[0]) || numberCell().MatchString(cells[0]))
	if !strings.ContainsAny(line, separators) && !startsWithValue {
		return false
	}
	numbers := 0
	for _, cell := range cells {
		if numberCell().MatchString(cell) {
			numbers++
		}
	}
	return numbers >= 2 || slices.ContainsFunc(cells, isAddressCell)
}

func isAddressCell(cell string) bool {
	address, _, _ := strings.Cut(cell, "/")
	_, err := netip.ParseAddr(address)
	return err == nil
}
