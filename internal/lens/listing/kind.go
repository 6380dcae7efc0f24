package listing

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/store"
	"monocle/internal/text/fold"
	"monocle/internal/text/timespec"
)

// A kind is a type of value that rows are filtered and sorted by, in memory or in SQL.
type kind[K any] struct {
	compare  func(a, b K) int
	parse    func(string) (value K, ok bool) // reads a value in a condition
	expected string                          // what parse accepts, for an error
	toSQL    func(K) any                     // a number or text that SQLite orders as compare does; nil if K is one
}

var numberKind = kind[float64]{
	compare:  cmp.Compare[float64],
	parse:    parseNumber,
	expected: "a number",
}

var percentKind = kind[float64]{
	compare: cmp.Compare[float64],
	parse: func(text string) (float64, bool) {
		return parseNumber(strings.TrimSuffix(strings.TrimSpace(text), "%"))
	},
	expected: "a percentage",
}

// parseNumber reads infinity as the largest number, because JSON carries the values to SQLite.
func parseNumber(text string) (float64, bool) {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return max(-math.MaxFloat64, min(n, math.MaxFloat64)), err == nil && !math.IsNaN(n)
}

var asnKind = kind[uint32]{
	compare: cmp.Compare[uint32],
	parse: func(text string) (uint32, bool) {
		asn, err := bgp.ParseASN(text)
		return asn, err == nil
	},
	expected: "an AS number",
}

var prefixKind = kind[netip.Prefix]{
	compare: netip.Prefix.Compare,
	parse: func(text string) (netip.Prefix, bool) {
		prefix, err := bgp.ParsePrefix(text)
		return prefix, err == nil
	},
	expected: "an IP prefix",
	toSQL:    func(prefix netip.Prefix) any { return fmt.Sprintf("%X", store.PrefixKey(prefix)) },
}

// The values of timeKind are unix milliseconds.
var timeKind = kind[int64]{
	compare: cmp.Compare[int64],
	parse: func(text string) (int64, bool) {
		t, err := timespec.Parse(text, time.Now())
		return t.UnixMilli(), err == nil
	},
	expected: "a time",
}

// The values of textKind are folded.
var textKind = kind[string]{
	compare:  strings.Compare,
	parse:    func(text string) (string, bool) { return fold.String(strings.TrimSpace(text)), true },
	expected: "text",
}

// A bit is a boolean as SQLite has it, so that false comes before true.
type bit int64

func bitOf(set bool) bit {
	if set {
		return 1
	}
	return 0
}

var boolKind = kind[bit]{
	compare: cmp.Compare[bit],
	parse: func(text string) (bit, bool) {
		set, err := strconv.ParseBool(strings.TrimSpace(text))
		return bitOf(set), err == nil
	},
	expected: "true or false",
}

func (k kind[K]) sqlValue(value K) any {
	if k.toSQL == nil {
		return value
	}
	return k.toSQL(value)
}
