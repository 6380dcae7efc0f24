package rpsl

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// Range is the prefixes inside Prefix whose lengths are from Min to Max.
type Range struct {
	Prefix   netip.Prefix
	Min, Max int
}

// Exactly returns the range of one prefix.
func Exactly(p netip.Prefix) Range { return Range{Prefix: p, Min: p.Bits(), Max: p.Bits()} }

// String writes the range as RPSL does.
func (r Range) String() string {
	switch {
	case r == Exactly(r.Prefix):
		return r.Prefix.String()
	case r.Min == r.Max:
		return fmt.Sprintf("%s^%d", r.Prefix, r.Min)
	}
	return fmt.Sprintf("%s^%d-%d", r.Prefix, r.Min, r.Max)
}

// Compare orders ranges by prefix and then by length.
func (r Range) Compare(other Range) int {
	return cmp.Or(r.Prefix.Compare(other.Prefix), r.Min-other.Min, r.Max-other.Max)
}

// Operator is a range operator (RFC 2622 §2). The zero Operator changes nothing.
type Operator struct {
	given   bool
	minStep int // added to a range's least length; 1 for ^-
	from    int // the least length that the operator allows
	to      int // the greatest
}

const maxPrefixLength = 128

// CutOperator splits a member of a set, such as RS-FOO^24-32, at its operator.
func CutOperator(member string) (subject string, op Operator, ok bool) {
	subject, text, found := strings.Cut(member, "^")
	switch {
	case !found:
		return subject, Operator{}, true
	case text == "+":
		return subject, Operator{given: true, to: maxPrefixLength}, true
	case text == "-":
		return subject, Operator{given: true, minStep: 1, to: maxPrefixLength}, true
	}

	first, last, isRange := strings.Cut(text, "-")
	if !isRange {
		last = first
	}
	from, fromErr := strconv.ParseUint(first, 10, 8)
	to, toErr := strconv.ParseUint(last, 10, 8)
	ok = fromErr == nil && toErr == nil && from <= to && to <= maxPrefixLength
	return subject, Operator{given: true, from: int(from), to: int(to)}, ok
}

// Apply applies the operator to r. It returns false if the result is empty.
func (op Operator) Apply(r Range) (Range, bool) {
	if op.given {
		r.Min = max(r.Min+op.minStep, op.from)
		r.Max = min(op.to, r.Prefix.Addr().BitLen())
	}
	return r, r.Min <= r.Max
}
