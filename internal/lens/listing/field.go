package listing

import (
	"cmp"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/text/fold"
	"monocle/internal/text/timespec"
)

// Field is one value of a row, which rows can be filtered and sorted by.
type Field[T any] interface {
	predicate(param string, c api.Condition) (func(T) bool, error)
	comparison(descending bool) func(a, b T) int
}

// field is a Field of rows of type T, whose values are of type K.
type field[T, K any] struct {
	get      func(T) (value K, present bool)
	compare  func(a, b K) int
	parse    func(string) (value K, ok bool) // reads a value in a condition
	expected string                          // what parse accepts, for an error
}

// Number returns a numeric field. The get function also reports whether the row has a value.
func Number[T any](get func(T) (float64, bool)) Field[T] {
	return field[T, float64]{
		get:     get,
		compare: cmp.Compare[float64],
		parse: func(text string) (float64, bool) {
			n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			return n, err == nil && !math.IsNaN(n)
		},
		expected: "a number",
	}
}

// ASN returns a field of AS numbers, which conditions may spell in any usual way.
func ASN[T any](get func(T) uint32) Field[T] {
	return field[T, uint32]{
		get:     alwaysPresent(get),
		compare: cmp.Compare[uint32],
		parse: func(text string) (uint32, bool) {
			asn, err := bgp.ParseASN(text)
			return asn, err == nil
		},
		expected: "an AS number",
	}
}

// Prefix returns a field of prefixes, ordered by family, address and length.
func Prefix[T any](get func(T) netip.Prefix) Field[T] {
	return field[T, netip.Prefix]{
		get:     alwaysPresent(get),
		compare: netip.Prefix.Compare,
		parse: func(text string) (netip.Prefix, bool) {
			prefix, err := bgp.ParsePrefix(text)
			return prefix, err == nil
		},
		expected: "an IP prefix",
	}
}

// Time returns a field of times in unix microseconds, where zero is absent. They
// are compared to the millisecond, and conditions may spell them in any usual way.
func Time[T any](get func(T) int64) Field[T] {
	return field[T, int64]{
		get: func(row T) (int64, bool) {
			micros := get(row)
			return micros / 1000, micros != 0
		},
		compare: cmp.Compare[int64],
		parse: func(text string) (int64, bool) {
			t, err := timespec.Parse(text, time.Now())
			return t.UnixMilli(), err == nil
		},
		expected: "a time",
	}
}

// Text returns a field that is compared without case or accents. Empty text is absent.
func Text[T any](get func(T) string) Field[T] {
	return field[T, string]{
		get: func(row T) (string, bool) {
			text := get(row)
			return fold.String(text), text != ""
		},
		compare:  strings.Compare,
		parse:    func(text string) (string, bool) { return fold.String(strings.TrimSpace(text)), true },
		expected: "text",
	}
}

func alwaysPresent[T, K any](get func(T) K) func(T) (K, bool) {
	return func(row T) (K, bool) { return get(row), true }
}

// comparison orders rows by the field. Absent values come last in both directions.
func (f field[T, K]) comparison(descending bool) func(a, b T) int {
	return func(a, b T) int {
		x, hasX := f.get(a)
		y, hasY := f.get(b)
		switch {
		case !hasX && !hasY:
			return 0
		case !hasX:
			return 1
		case !hasY:
			return -1
		case descending:
			return f.compare(y, x)
		}
		return f.compare(x, y)
	}
}
