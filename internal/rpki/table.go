package rpki

import (
	"errors"
	"slices"
	"strings"
)

// Table reads an export in columns, such as a validator's CSV.
type Table struct {
	in       *Inputs
	text     vrpText   // the row that is being read
	columns  []*[]byte // the field of text that each column is read into, or nil
	minCells int       // how many cells a row must have
}

// NewTable returns a Table that adds to in.
func (in *Inputs) NewTable() *Table { return &Table{in: in} }

// Row reads the next row that is not blank. An error says why the row is skipped.
// A heading may come again, as it does where files were joined.
func (t *Table) Row(cells []string) (isHeading bool, err error) {
	if t.ReadHeading(cells) {
		return true, nil
	}
	if t.columns == nil && !t.guessColumns(cells) {
		return false, errors.New(`an RPKI export is JSON, or CSV with the columns "ASN", "IP Prefix" and "Max Length"`)
	}
	if len(cells) < t.minCells {
		return false, errors.New("the row lacks an AS, a prefix or a maximum length")
	}

	t.text.reset()
	for i := range min(len(t.columns), len(cells)) {
		if field := t.columns[i]; field != nil {
			*field = append((*field)[:0], cells[i]...)
		}
	}
	return false, t.in.addVRP(&t.text)
}

// ReadHeading sets the columns from cells, if cells name all those that a VRP needs.
func (t *Table) ReadHeading(cells []string) bool {
	if slices.ContainsFunc(cells, looksLikePrefix) {
		return false
	}
	columns := make([]*[]byte, len(cells))
	for i, cell := range cells {
		columns[i] = t.text.field(lettersOf(cell))
	}
	minCells := 0
	for _, needed := range []*[]byte{&t.text.asn, &t.text.prefix, &t.text.maxLength} {
		i := slices.Index(columns, needed)
		if i < 0 {
			return false
		}
		minCells = max(minCells, i+1)
	}
	t.columns = columns
	t.minCells = minCells
	return true
}

// ASNColumn returns the index of the column of AS numbers, or -1 before the columns are known.
func (t *Table) ASNColumn() int { return slices.Index(t.columns, &t.text.asn) }

// FitsColumns reports whether cells have a prefix in its column, after a first cell that is not read.
func (t *Table) FitsColumns(cells []string) bool {
	if t.columns == nil || t.columns[0] != nil || len(cells) < t.minCells {
		return false
	}
	return looksLikePrefix(cells[slices.Index(t.columns, &t.text.prefix)])
}

// guessColumns sets the columns from a row of a validator's export that has lost its heading.
func (t *Table) guessColumns(cells []string) bool {
	hasVRPAt := func(i int) bool {
		return len(cells) >= i+3 && lettersOf(cells[i]) == "as" && looksLikePrefix(cells[i+1])
	}
	switch {
	case hasVRPAt(0):
		return t.ReadHeading([]string{"asn", "prefix", "maxlength", "ta", "expires"})
	case hasVRPAt(1):
		return t.ReadHeading([]string{"uri", "asn", "prefix", "maxlength", "notbefore", "notafter"})
	}
	return false
}

func looksLikePrefix(cell string) bool { return strings.Contains(cell, "/") }
