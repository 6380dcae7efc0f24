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
	schema   *jsonschema.Schema
	fallback *tidied // the default
	fields   map[string]*shape
	names    []string // of fields, sorted
	items    *shape

	// For surelyFits.
	plain       bool
	least, most int64
}

func newShape(s *jsonschema.Schema) *shape {
	if s == nil {
		return nil
	}
	fallback := s.Default
	for s.Ref != nil {
		s = s.Ref
		if fallback == nil {
			fallback = s.Default
		}
	}
	sh := &shape{schema: s, items: newShape(s.Items2020), fields: map[string]*shape{}}
	for name, field := range s.Properties {
		sh.fields[name] = newShape(field)
	}
	sh.names = slices.Sorted(maps.Keys(sh.fields))
	sh.notePlain()
	if fallback != nil {
		// The generator has checked every default against its schema.
		raw, _ := stdjson.Marshal(fallback)
		sh.fallback = new(tidied)
		sh.fallback.value, sh.fallback.json, _ = tidy(raw, sh)
	}
	return sh
}

type tidied struct {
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

func (sh *shape) closed() bool {
	return sh != nil && sh.schema.AdditionalProperties == false
}

// spelling returns the enum value that s means, whatever its case and spacing,
// and with - for _.
func (sh *shape) spelling(s string) string {
	plain := func(s string) string { return strings.ReplaceAll(strings.TrimSpace(s), "-", "_") }
	if sh != nil {
		for _, v := range sh.schema.Enum {
			if v, ok := v.(string); ok && strings.EqualFold(plain(v), plain(s)) {
				return v
			}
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
			kinds = append(kinds, "text"+counted(s.MinLength, s.MaxLength, "character"))
		case "array":
			kinds = append(kinds, "a list"+counted(s.MinItems, s.MaxItems, "item"))
		case "integer":
			kinds = append(kinds, "a whole number"+ranged(s))
		case "number":
			kinds = append(kinds, "a number"+ranged(s))
		case "boolean":
			kinds = append(kinds, "true or false")
		case "object":
			kinds = append(kinds, "an object")
		}
	}
	return cmp.Or(strings.Join(kinds, " or "), "a value")
}

// counted describes bounds on a length, where -1 is no bound.
func counted(least, most int, unit string) string {
	switch {
	case least > 0 && most >= 0:
		return fmt.Sprintf(" of %d to %d %ss", least, most, unit)
	case most >= 0:
		return fmt.Sprintf(" of at most %d %ss", most, unit)
	case least > 0:
		return fmt.Sprintf(" of %d or more %ss", least, unit)
	}
	return ""
}

func ranged(s *jsonschema.Schema) string {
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
