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
func Exactly(p netip.Prefix) Range { return Range{p, p.Bits(), p.Bits()} }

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
	given        bool
	longer, from int // the least length is this much more, and at least from
	to           int
}

const longest = 128

// CutOperator splits a member of a set, such as RS-FOO^24-32, at its operator.
func CutOperator(member string) (subject string, op Operator, ok bool) {
	subject, text, found := strings.Cut(member, "^")
	switch {
	case !found:
		return subject, op, true
	case text == "+":
		return subject, Operator{given: true, to: longest}, true
	case text == "-":
		return subject, Operator{given: true, longer: 1, to: longest}, true
	}
	first, last, isRange := strings.Cut(text, "-")
	if !isRange {
		last = first
	}
	from, errFrom := strconv.ParseUint(first, 10, 8)
	to, errTo := strconv.ParseUint(last, 10, 8)
	return subject, Operator{given: true, from: int(from), to: int(to)}, errFrom == nil && errTo == nil && from <= to && to <= longest
}

// Apply returns what the operator makes of r, and false if that is nothing.
func (op Operator) Apply(r Range) (Range, bool) {
	if op.given {
		r.Min, r.Max = max(r.Min+op.longer, op.from), min(op.to, r.Prefix.Addr().BitLen())
	}
	return r, r.Min <= r.Max
}
