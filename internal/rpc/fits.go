package rpc

import (
	stdjson "encoding/json"
	"math/big"
	"slices"
	"strconv"
)

// surelyFits reports whether a tidied value is valid beyond doubt. Most params
// plainly are, and the validator costs more than a lookup does. It stays the
// judge of everything else: this never refuses, it only declines to say.
func (sh *shape) surelyFits(value any) bool {
	if sh == nil {
		return true
	}
	s := sh.schema
	is := func(kind string) bool { return slices.Contains(s.Types, kind) }
	if !sh.plain || len(s.Enum) > 0 && !slices.ContainsFunc(s.Enum, func(v any) bool { return v == value }) {
		return false
	}
	switch v := value.(type) {
	case bool:
		return is("boolean")
	case string:
		// A character is one to four bytes.
		return is("string") && (len(v)+3)/4 >= s.MinLength && (s.MaxLength < 0 || len(v) <= s.MaxLength)
	case stdjson.Number:
		n, err := strconv.ParseInt(string(v), 10, 64)
		return err == nil && (is("integer") || is("number")) && n >= sh.least && n <= sh.most
	case []any:
		return is("array") && len(v) >= s.MinItems && (s.MaxItems < 0 || len(v) <= s.MaxItems) &&
			!slices.ContainsFunc(v, func(item any) bool { return !sh.items.surelyFits(item) })
	case map[string]any: // tidy has seen to unknown and missing names
		for name, member := range v {
			if !sh.fields[name].surelyFits(member) {
				return false
			}
		}
		return is("object")
	}
	return false
}

// notePlain works out whether surelyFits knows every keyword of the schema,
// given that it keeps to the contract's dialect.
func (sh *shape) notePlain() {
	s := sh.schema
	var hasLeast, hasMost bool
	sh.least, hasLeast = wholeBound(s.Minimum, -1<<63)
	sh.most, hasMost = wholeBound(s.Maximum, 1<<63-1)
	sh.plain = hasLeast && hasMost && s.ExclusiveMinimum == nil && s.ExclusiveMaximum == nil &&
		s.Pattern == nil && s.Format == "" && s.ContentEncoding == "" && !s.UniqueItems &&
		s.MinProperties < 0 && s.MaxProperties < 0 && (s.AdditionalProperties == nil || sh.closed())
}

func wholeBound(bound *big.Rat, none int64) (n int64, ok bool) {
	if bound == nil {
		return none, true
	}
	return bound.Num().Int64(), bound.IsInt() && bound.Num().IsInt64()
}
