package rpc

import (
	"cmp"
	stdjson "encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v5"
)

// A shape is what the params reader needs to know of a schema, with
// references followed. The nil shape stands for "anything".
type shape struct {
	schema       *jsonschema.Schema
	defaultValue *normalized // nil if there is none
	fields       map[string]*shape
	names        []string // of fields, sorted
	items        *shape
}

func newShape(s *jsonschema.Schema) *shape {
	if s == nil {
		return nil
	}
	defaultValue := s.Default
	for s.Ref != nil {
		s = s.Ref
		if defaultValue == nil {
			defaultValue = s.Default
		}
	}
	sh := &shape{schema: s, items: newShape(s.Items2020), fields: map[string]*shape{}}
	for name, field := range s.Properties {
		sh.fields[name] = newShape(field)
	}
	sh.names = slices.Sorted(maps.Keys(sh.fields))

	if defaultValue != nil {
		// The generator has checked every default against its schema.
		raw, _ := stdjson.Marshal(defaultValue)
		value, data, _ := normalize(raw, sh)
		sh.defaultValue = &normalized{value: value, json: data}
	}
	return sh
}

// normalized is a value in both of the forms that normalize returns.
type normalized struct {
	value any
	json  []byte
}

func (sh *shape) field(name string) *shape {
	if sh == nil {
		return nil
	}
	return sh.fields[name]
}

func (sh *shape) item() *shape {
	if sh == nil {
		return nil
	}
	return sh.items
}

// closed reports whether an object may have only the fields that the schema names.
func (sh *shape) closed() bool {
	return sh != nil && sh.schema.AdditionalProperties == false
}

// enumValue returns the enum value that s stands for, ignoring case, surrounding
// space and the difference between - and _. If there is none, it returns s.
func (sh *shape) enumValue(s string) string {
	if sh == nil {
		return s
	}
	fold := func(s string) string { return strings.ReplaceAll(strings.TrimSpace(s), "-", "_") }
	for _, v := range sh.schema.Enum {
		if v, ok := v.(string); ok && strings.EqualFold(fold(v), fold(s)) {
			return v
		}
	}
	return s
}

// expected describes the values that fit, to follow the word "expected".
func (sh *shape) expected() string {
	if sh == nil || len(sh.schema.Types) == 0 {
		return "a value"
	}
	s := sh.schema
	if len(s.Enum) > 0 {
		values := make([]string, len(s.Enum))
		for i, v := range s.Enum {
			values[i] = fmt.Sprint(v)
		}
		return "one of " + strings.Join(values, ", ")
	}
	var kinds []string
	for _, t := range s.Types {
		switch t {
		case "string":
			kinds = append(kinds, "text"+lengthBounds(s.MinLength, s.MaxLength, "character"))
		case "array":
			kinds = append(kinds, "a list"+lengthBounds(s.MinItems, s.MaxItems, "item"))
		case "integer":
			kinds = append(kinds, "a whole number"+numberBounds(s))
		case "number":
			kinds = append(kinds, "a number"+numberBounds(s))
		case "boolean":
			kinds = append(kinds, "true or false")
		case "object":
			kinds = append(kinds, "an object")
		}
	}
	return cmp.Or(strings.Join(kinds, " or "), "a value")
}

// lengthBounds describes bounds on a length, where -1 is no bound.
func lengthBounds(minLength, maxLength int, unit string) string {
	switch {
	case minLength > 0 && maxLength >= 0:
		return fmt.Sprintf(" of %d to %d %ss", minLength, maxLength, unit)
	case maxLength >= 0:
		return fmt.Sprintf(" of at most %d %ss", maxLength, unit)
	case minLength > 0:
		return fmt.Sprintf(" of %d or more %ss", minLength, unit)
	}
	return ""
}

// numberBounds describes the minimum and maximum of a number.
func numberBounds(s *jsonschema.Schema) string {
	switch {
	case s.Minimum != nil && s.Maximum != nil:
		return fmt.Sprintf(" from %s to %s", s.Minimum.RatString(), s.Maximum.RatString())
	case s.Minimum != nil:
		return " of at least " + s.Minimum.RatString()
	case s.Maximum != nil:
		return " of at most " + s.Maximum.RatString()
	}
	return ""
}
