package rpc

import (
	"bytes"
	stdjson "encoding/json"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// A schema is the part of JSON Schema that the contract's params use. A general
// validator compiles every draft's metaschema as the process starts, which would
// be a fifth of the time of a short command.
type schema struct {
	Defs    map[string]*schema `json:"$defs"`
	Ref     string             `json:"$ref"`
	Default any                `json:"default"`

	Types typeList `json:"type"`
	Enum  []any    `json:"enum"`

	Minimum   *int64 `json:"minimum"`
	Maximum   *int64 `json:"maximum"`
	MinLength int    `json:"minLength"`
	MaxLength *int   `json:"maxLength"`

	Items    *schema `json:"items"`
	MinItems int     `json:"minItems"`
	MaxItems *int    `json:"maxItems"`

	Properties           map[string]*schema `json:"properties"`
	Required             []string           `json:"required"`
	AdditionalProperties *bool              `json:"additionalProperties"`

	// These check nothing.
	Dialect          annotation `json:"$schema"`
	Description      annotation `json:"description"`
	Deprecated       annotation `json:"deprecated"`
	Format           annotation `json:"format"`
	EnumDescriptions annotation `json:"x-enum-descriptions"`
}

type annotation = stdjson.RawMessage

// A typeList is the value of "type", which may also be a single name.
type typeList []string

func (t *typeList) UnmarshalJSON(data []byte) error {
	if data[0] == '[' {
		return stdjson.Unmarshal(data, (*[]string)(t))
	}
	*t = make(typeList, 1)
	return stdjson.Unmarshal(data, &(*t)[0])
}

// parseSchema refuses a keyword that it does not know, so that no limit goes unchecked.
func parseSchema(doc []byte) (*schema, error) {
	dec := stdjson.NewDecoder(bytes.NewReader(doc))
	dec.DisallowUnknownFields()
	dec.UseNumber() // as normalize does, so that values compare equal
	var s schema
	if err := dec.Decode(&s); err != nil {
		return nil, err
	}
	return &s, nil
}

// findInvalid returns the pointer to the first part of a normalized value that does
// not fit. Unknown and missing fields have been refused by normalize.
func (sh *shape) findInvalid(value any) (pointer jsontext.Pointer, found bool) {
	if sh == nil {
		return "", false
	}
	if !sh.schema.allows(value) {
		return "", true
	}
	switch value := value.(type) {
	case []any:
		for i, item := range value {
			if inner, found := sh.items.findInvalid(item); found {
				return pointer.AppendToken(strconv.Itoa(i)) + inner, true
			}
		}
	case map[string]any:
		for _, name := range sh.names {
			member, given := value[name]
			if !given {
				continue
			}
			if inner, found := sh.fields[name].findInvalid(member); found {
				return pointer.AppendToken(name) + inner, true
			}
		}
	}
	return "", false
}

// allows reports whether value fits, without looking at its items or members.
func (s *schema) allows(value any) bool {
	if len(s.Enum) > 0 && !slices.Contains(s.Enum, value) {
		return false
	}
	switch value := value.(type) {
	case bool:
		return s.allowsType("boolean")
	case string:
		return s.allowsType("string") && lengthWithin(utf8.RuneCountInString(value), s.MinLength, s.MaxLength)
	case stdjson.Number:
		return s.allowsNumber(string(value))
	case []any:
		return s.allowsType("array") && lengthWithin(len(value), s.MinItems, s.MaxItems)
	case map[string]any:
		return s.allowsType("object")
	default:
		return s.allowsType("null")
	}
}

func (s *schema) allowsType(name string) bool {
	return len(s.Types) == 0 || slices.Contains(s.Types, name)
}

func (s *schema) allowsNumber(text string) bool {
	number, ok := new(big.Rat).SetString(text)
	if !ok {
		return false
	}
	if s.Minimum != nil && number.Cmp(big.NewRat(*s.Minimum, 1)) < 0 {
		return false
	}
	if s.Maximum != nil && number.Cmp(big.NewRat(*s.Maximum, 1)) > 0 {
		return false
	}
	return s.allowsType("number") || (s.allowsType("integer") && number.IsInt())
}

func lengthWithin(length, minLength int, maxLength *int) bool {
	return length >= minLength && (maxLength == nil || length <= *maxLength)
}

// definition returns the schema among s's definitions that ref names, or nil.
func (s *schema) definition(ref string) *schema {
	return s.Defs[strings.TrimPrefix(ref, "#/$defs/")]
}
