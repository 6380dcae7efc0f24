package listing

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/rpc"
	"monocle/internal/text/fold"
	"monocle/internal/text/timespec"
)

// Field is one value of a row that can be tested and sorted by.
type Field[T any] interface {
	test(param string, c api.Condition) (func(T) bool, error)
	comparison(descending bool) func(a, b T) int
}

// Number is a numeric field. Get's second result is false where it is absent.
func Number[T any](get func(T) (float64, bool)) Field[T] {
	return field[T, float64]{get, cmp.Compare[float64], "a number", func(text string) (float64, bool) {
		n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		return n, err == nil && !math.IsNaN(n)
	}}
}

// ASN is an AS number, which conditions may spell in any usual way.
func ASN[T any](get func(T) uint32) Field[T] {
	return field[T, uint32]{always(get), cmp.Compare[uint32], "an AS number", func(text string) (uint32, bool) {
		asn, err := bgp.ParseASN(text)
		return asn, err == nil
	}}
}

// Prefix is a prefix, ordered by family, address and length.
func Prefix[T any](get func(T) netip.Prefix) Field[T] {
	return field[T, netip.Prefix]{always(get), netip.Prefix.Compare, "an IP prefix", func(text string) (netip.Prefix, bool) {
		p, err := bgp.ParsePrefix(text)
		return p, err == nil
	}}
}

// Time is a time in unix microseconds, compared to the millisecond, which
// conditions may spell in any usual way. Zero is absent.
func Time[T any](get func(T) int64) Field[T] {
	millis := func(row T) (int64, bool) { return get(row) / 1000, get(row) != 0 }
	return field[T, int64]{millis, cmp.Compare[int64], "a time", func(text string) (int64, bool) {
		t, err := timespec.Parse(text, time.Now())
		return t.UnixMilli(), err == nil
	}}
}

// Text is a field compared without case or accents. Empty text is absent.
func Text[T any](get func(T) string) Field[T] {
	folded := func(row T) (string, bool) {
		text := get(row)
		return fold.String(text), text != ""
	}
	return field[T, string]{folded, strings.Compare, "text", func(text string) (string, bool) {
		return fold.String(strings.TrimSpace(text)), true
	}}
}

func always[T, K any](get func(T) K) func(T) (K, bool) {
	return func(row T) (K, bool) { return get(row), true }
}

type field[T, K any] struct {
	get      func(T) (K, bool)
	compare  func(a, b K) int
	expected string
	parse    func(string) (K, bool)
}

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

func (f field[T, K]) test(param string, c api.Condition) (func(T) bool, error) {
	given := slices.DeleteFunc([]bool{c.Value != nil, c.Values != nil, c.Contains != "", c.Range != nil, c.IsNull != nil}, func(b bool) bool { return !b })
	switch {
	case len(given) != 1:
		return nil, rpc.BadParam(param, map[string]any{}, "exactly one of value, values, contains, range and is_null beside field")
	case c.IsNull != nil:
		return func(row T) bool { _, has := f.get(row); return has != *c.IsNull }, nil
	case c.Contains != "":
		return f.containing(param+".contains", c.Contains)
	case c.Range != nil:
		return f.within(param+".range", c.Range)
	case c.Value != nil:
		return f.among(param+".value", []any{c.Value})
	}
	return f.among(param+".values", c.Values)
}

func (f field[T, K]) containing(param, part string) (func(T) bool, error) {
	get, isText := any(f.get).(func(T) (string, bool))
	if !isText {
		return nil, rpc.BadParam(param, part, "value or range, since the field is "+f.expected)
	}
	part = fold.String(strings.TrimSpace(part))
	return func(row T) bool { text, _ := get(row); return strings.Contains(text, part) }, nil
}

func (f field[T, K]) among(param string, values []any) (func(T) bool, error) {
	keys, err := f.keys(param, values...)
	slices.SortFunc(keys, f.compare)
	return func(row T) bool {
		key, has := f.get(row)
		_, found := slices.BinarySearchFunc(keys, key, f.compare)
		return has && found
	}, err
}

func (f field[T, K]) within(param string, r *api.Range) (test func(T) bool, err error) {
	var from, to, below []K // each has one key, or none for no bound
	if r.From != nil {
		from, err = f.keys(param+".from", r.From)
	}
	if r.To != nil && err == nil {
		to, err = f.keys(param+".to", r.To)
	}
	if r.Below != nil && err == nil {
		below, err = f.keys(param+".below", r.Below)
	}
	return func(row T) bool {
		key, has := f.get(row)
		return has && (from == nil || f.compare(key, from[0]) >= 0) && (to == nil || f.compare(key, to[0]) <= 0) &&
			(below == nil || f.compare(key, below[0]) < 0)
	}, err
}

func (f field[T, K]) keys(param string, values ...any) ([]K, error) {
	keys := make([]K, len(values))
	for i, value := range values {
		ok := false
		switch v := value.(type) {
		case string:
			keys[i], ok = f.parse(v)
		case float64:
			keys[i], ok = f.parse(strconv.FormatFloat(v, 'f', -1, 64))
		}
		if !ok {
			return nil, rpc.BadParam(param, value, f.expected)
		}
	}
	return keys, nil
}
