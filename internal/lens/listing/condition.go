package listing

import (
	"slices"
	"strconv"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// A condition is an api.Condition that has been checked, with its operands read. It has
// one of isNull, contains and oneOf, or else it is a range.
type condition[K any] struct {
	isNull          *bool
	contains        *string // folded
	oneOf           []K     // sorted
	from, to, below *K      // nil for an open end
}

// parseCondition reads a condition on a field of this kind. Errors name the condition as param.
func (k kind[K]) parseCondition(param string, c api.Condition) (condition[K], error) {
	operators := 0
	for _, given := range []bool{c.Value != nil, c.Values != nil, c.Contains != "", c.Range != nil, c.IsNull != nil} {
		if given {
			operators++
		}
	}
	if operators != 1 {
		const expected = "exactly one of value, values, contains, range and is_null beside field"
		return condition[K]{}, rpc.BadParam(param, map[string]any{}, expected)
	}

	switch {
	case c.IsNull != nil:
		return condition[K]{isNull: c.IsNull}, nil
	case c.Contains != "":
		return k.parseContains(param+".contains", c.Contains)
	case c.Range != nil:
		return k.parseRange(param+".range", c.Range)
	case c.Value != nil:
		return k.parseOneOf(param+".value", []any{c.Value})
	default:
		return k.parseOneOf(param+".values", c.Values)
	}
}

func (k kind[K]) parseContains(param, part string) (condition[K], error) {
	value, _ := k.parse(part)
	folded, isText := any(value).(string)
	if !isText {
		return condition[K]{}, rpc.BadParam(param, part, "value or range, since the field is "+k.expected)
	}
	return condition[K]{contains: &folded}, nil
}

func (k kind[K]) parseOneOf(param string, operands []any) (condition[K], error) {
	wanted := make([]K, len(operands))
	for i, operand := range operands {
		var err error
		wanted[i], err = k.parseOperand(param, operand)
		if err != nil {
			return condition[K]{}, err
		}
	}
	slices.SortFunc(wanted, k.compare)
	return condition[K]{oneOf: wanted}, nil
}

func (k kind[K]) parseRange(param string, r *api.Range) (c condition[K], err error) {
	c.from, err = k.parseBound(param+".from", r.From)
	if err != nil {
		return c, err
	}
	c.to, err = k.parseBound(param+".to", r.To)
	if err != nil {
		return c, err
	}
	c.below, err = k.parseBound(param+".below", r.Below)
	return c, err
}

// parseBound reads one end of a range. It returns nil if that end is open.
func (k kind[K]) parseBound(param string, operand any) (*K, error) {
	if operand == nil {
		return nil, nil
	}
	bound, err := k.parseOperand(param, operand)
	if err != nil {
		return nil, err
	}
	return &bound, nil
}

// parseOperand reads a JSON string, number or boolean as a value of this kind.
func (k kind[K]) parseOperand(param string, operand any) (K, error) {
	var value K
	ok := false
	switch operand := operand.(type) {
	case string:
		value, ok = k.parse(operand)
	case float64:
		value, ok = k.parse(strconv.FormatFloat(operand, 'f', -1, 64))
	case bool:
		value, ok = any(bitOf(operand)).(K)
	}
	if !ok {
		return value, rpc.BadParam(param, operand, k.expected)
	}
	return value, nil
}
