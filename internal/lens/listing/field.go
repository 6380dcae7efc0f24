package listing

import (
	"net/netip"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/text/fold"
)

// Field is one value of a row in memory, which rows can be filtered and sorted by.
type Field[T any] interface {
	predicate(param string, c api.Condition) (func(T) bool, error)
	comparison(descending bool) func(a, b T) int
	isPresent(row T) bool
}

// field is a Field of rows of type T, whose values are of type K.
type field[T, K any] struct {
	kind[K]
	get func(T) (value K, present bool)
}

// Number returns a numeric field. The get function also reports whether the row has a value.
func Number[T any](get func(T) (float64, bool)) Field[T] {
	return field[T, float64]{kind: numberKind, get: get}
}

// Percent is Number for a field that is shown as in 85.3%, and that conditions may spell so.
func Percent[T any](get func(T) (float64, bool)) Field[T] {
	return field[T, float64]{kind: percentKind, get: get}
}

// ASN returns a field of AS numbers, which conditions may spell in any usual way.
func ASN[T any](get func(T) uint32) Field[T] {
	return field[T, uint32]{kind: asnKind, get: alwaysPresent(get)}
}

// Prefix returns a field of prefixes, ordered by family, address and length.
func Prefix[T any](get func(T) netip.Prefix) Field[T] {
	return field[T, netip.Prefix]{kind: prefixKind, get: alwaysPresent(get)}
}

// Bool returns a field in which false comes before true.
func Bool[T any](get func(T) bool) Field[T] {
	return field[T, bit]{kind: boolKind, get: func(row T) (bit, bool) { return bitOf(get(row)), true }}
}

// Time returns a field of times in unix microseconds, where zero is absent. They
// are compared to the millisecond, and conditions may spell them in any usual way.
func Time[T any](get func(T) int64) Field[T] {
	return field[T, int64]{kind: timeKind, get: func(row T) (int64, bool) {
		micros := get(row)
		return micros / 1000, micros != 0
	}}
}

// Text returns a field that is compared without case or accents. Empty text is absent.
func Text[T any](get func(T) string) Field[T] {
	return field[T, string]{kind: textKind, get: func(row T) (string, bool) {
		text := get(row)
		return fold.String(text), text != ""
	}}
}

func alwaysPresent[T, K any](get func(T) K) func(T) (K, bool) {
	return func(row T) (K, bool) { return get(row), true }
}

func (f field[T, K]) isPresent(row T) bool {
	_, present := f.get(row)
	return present
}

// predicate returns the test that a condition stands for. Errors name the condition as param.
func (f field[T, K]) predicate(param string, given api.Condition) (func(T) bool, error) {
	c, err := f.parseCondition(param, given)
	if err != nil {
		return nil, err
	}
	return func(row T) bool {
		value, present := f.get(row)
		switch {
		case c.isNull != nil:
			return present != *c.isNull
		case c.contains != nil:
			text, _ := any(value).(string)
			return strings.Contains(text, *c.contains)
		case c.oneOf != nil:
			_, found := slices.BinarySearchFunc(c.oneOf, value, f.compare)
			return present && found
		}
		return present &&
			(c.from == nil || f.compare(value, *c.from) >= 0) &&
			(c.to == nil || f.compare(value, *c.to) <= 0) &&
			(c.below == nil || f.compare(value, *c.below) < 0)
	}, nil
}

// comparison orders rows by the field. Absent values come last in both directions.
func (f field[T, K]) comparison(descending bool) func(a, b T) int {
	return func(a, b T) int {
		x, hasX := f.get(a)
		y, hasY := f.get(b)
		switch {
		case !hasX || !hasY:
			return presentFirst(hasX, hasY)
		case descending:
			return f.compare(y, x)
		}
		return f.compare(x, y)
	}
}

func presentFirst(hasA, hasB bool) int { return int(bitOf(hasB) - bitOf(hasA)) }

// Each returns a field that holds a list. A row meets a condition if any item does, and
// is sorted by the item that would come first. A list without a value is absent.
func Each[T, I any](items func(T) []I, item Field[I]) Field[T] {
	return listField[T, I]{items: items, item: item}
}

// Self returns its argument. It is the get function of the items in a list of plain values.
func Self[T any](item T) T { return item }

type listField[T, I any] struct {
	items func(T) []I
	item  Field[I]
}

func (f listField[T, I]) isPresent(row T) bool {
	return slices.ContainsFunc(f.items(row), f.item.isPresent)
}

func (f listField[T, I]) predicate(param string, c api.Condition) (func(T) bool, error) {
	matches, err := f.item.predicate(param, c)
	if err != nil {
		return nil, err
	}
	if c.IsNull != nil {
		return func(row T) bool { return f.isPresent(row) != *c.IsNull }, nil
	}
	return func(row T) bool { return slices.ContainsFunc(f.items(row), matches) }, nil
}

func (f listField[T, I]) comparison(descending bool) func(a, b T) int {
	compare := f.item.comparison(descending)
	return func(a, b T) int {
		hasA := f.isPresent(a)
		hasB := f.isPresent(b)
		if !hasA || !hasB {
			return presentFirst(hasA, hasB)
		}
		return compare(slices.MinFunc(f.items(a), compare), slices.MinFunc(f.items(b), compare))
	}
}
