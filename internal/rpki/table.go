package rpki

import (
	"errors"
	"slices"
	"strings"
)

// Table reads an export in columns, such as a validator's CSV.
type Table struct {
	in      *Inputs
	text    vrpText
	columns []*[]byte // the part of text that each holds, or nil
	least   int       // how many of them a row must have
}

// NewTable returns a Table that adds to in.
func (in *Inputs) NewTable() *Table { return &Table{in: in} }

// Row takes the next row that is not blank; an error says why it is skipped.
// A heading may come again, as it does where files were joined.
func (t *Table) Row(cells []string) (isHeading bool, err error) {
	if t.heading(cells) {
		return true, nil
	}
	if t.columns == nil && !t.guessColumns(cells) {
		return false, errors.New(`an RPKI export is JSON, or CSV with the columns "ASN", "IP Prefix" and "Max Length"`)
	}
	if len(cells) < t.least {
		return false, errors.New("the row lacks an AS, a prefix or a maximum length")
	}
	t.text.ta = t.text.ta[:0]
	for i, into := range t.columns[:min(len(t.columns), len(cells))] {
		if into != nil {
			*into = append((*into)[:0], cells[i]...)
		}
	}
	return false, t.in.addVRP(&t.text)
}

// heading takes the columns from cells, if they name those that a VRP needs.
func (t *Table) heading(cells []string) bool {
	if slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, "/") }) {
		return false
	}
	columns := make([]*[]byte, len(cells))
	for i, cell := range cells {
		columns[i] = t.text.member(spelling(cell))
	}
	least := 0
	for _, needed := range []*[]byte{&t.text.asn, &t.text.prefix, &t.text.maxLength} {
		i := slices.Index(columns, needed)
		if i < 0 {
			return false
		}
		least = max(least, i+1)
	}
	t.columns, t.least = columns, least
	return true
}

// guessColumns recognises a validator's row that has lost its heading.
func (t *Table) guessColumns(cells []string) bool {
	isRow := func(from int) bool {
		return len(cells) >= from+3 && spelling(cells[from]) == "as" && strings.Contains(cells[from+1], "/")
	}
	return isRow(0) && t.heading([]string{"asn", "prefix", "maxlength", "ta"}) ||
		isRow(1) && t.heading([]string{"uri", "asn", "prefix", "maxlength"})
}
