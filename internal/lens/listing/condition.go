package listing

import (
	"slices"
	"strconv"
	"strings"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/fold"
)

// predicate returns the test that a condition stands for. Errors name the condition as param.
func (f field[T, K]) predicate(param string, c api.Condition) (func(T) bool, error) {
	operators := 0
	for _, given := range []bool{c.Value != nil, c.Values != nil, c.Contains != "", c.Range != nil, c.IsNull != nil} {
		if given {
			operators++
		}
	}
	if operators != 1 {
		const expected = "exactly one of value, values, contains, range and is_null beside field"
		return nil, rpc.BadParam(param, map[string]any{}, expected)
	}

	switch {
	case c.IsNull != nil:
		return f.isNull(*c.IsNull), nil
	case c.Contains != "":
		return f.contains(param+".contains", c.Contains)
	case c.Range != nil:
		return f.inRange(param+".range", c.Range)
	case c.Value != nil:
		return f.oneOf(param+".value", []any{c.Value})
	default:
		return f.oneOf(param+".values", c.Values)
	}
}

func (f field[T, K]) isNull(want bool) func(T) bool {
	return func(row T) bool {
		_, present := f.get(row)
		return present != want
	}
}

func (f field[T, K]) contains(param, part string) (func(T) bool, error) {
	get, isText := any(f.get).(func(T) (string, bool))
	if !isText {
		return nil, rpc.BadParam(param, part, "value or range, since the field is "+f.expected)
	}
	part = fold.String(strings.TrimSpace(part))
	return func(row T) bool {
		text, _ := get(row)
		return strings.Contains(text, part)
	}, nil
}

func (f field[T, K]) oneOf(param string, operands []any) (func(T) bool, error) {
	wanted := make([]K, len(operands))
	for i, operand := range operands {
		var err error
		wanted[i], err = f.parseOperand(param, operand)
		if err != nil {
			return nil, err
		}
	}
	slices.SortFunc(wanted, f.compare)
	return func(row T) bool {
		value, present := f.get(row)
		_, found := slices.BinarySearchFunc(wanted, value, f.compare)
		return present && found
	}, nil
}

func (f field[T, K]) inRange(param string, r *api.Range) (func(T) bool, error) {
	from, err := f.parseBound(param+".from", r.From)
	if err != nil {
		return nil, err
	}
	to, err := f.parseBound(param+".to", r.To)
	if err != nil {
		return nil, err
	}
	below, err := f.parseBound(param+".below", r.Below)
	if err != nil {
		return nil, err
	}
	return func(row T) bool {
		value, present := f.get(row)
		return present &&
			(from == nil || f.compare(value, *from) >= 0) &&
			(to == nil || f.compare(value, *to) <= 0) &&
			(below == nil || f.compare(value, *below) < 0)
	}, nil
}

// parseBound reads one end of a range. It returns nil if that end is open.
func (f field[T, K]) parseBound(param string, operand any) (*K, error) {
	if operand == nil {
		return nil, nil
	}
	bound, err := f.parseOperand(param, operand)
	if err != nil {
		return nil, err
	}
	return &bound, nil
}

// parseOperand reads a JSON string or number as a value of the field.
func (f field[T, K]) parseOperand(param string, operand any) (K, error) {
	var value K
	ok := false
	switch operand := operand.(type) {
	case string:
		value, ok = f.parse(operand)
	case float64:
		value, ok = f.parse(strconv.FormatFloat(operand, 'f', -1, 64))
	}
	if !ok {
		return value, rpc.BadParam(param, operand, f.expected)
	}
	return value, nil
}
