package rpc

import (
	"bytes"
	stdjson "encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/text/nearest"
)

// Limits on params, far above what any method takes. The validator does exact
// arithmetic on numbers, which a long exponent would make very slow.
const (
	maxDepth          = 32
	maxValues         = 1_100_000
	maxNumberLength   = 64
	maxExponentLength = 4
)

// tidy reads params as people send them and returns them as the schema wants
// them, both decoded for the validator and as JSON: nulls dropped, defaults
// filled in, enum values in their own case, and 5.0 written as 5.
func tidy(raw []byte, sh *shape) (value any, json []byte, err error) {
	t := tidier{out: make([]byte, 0, len(raw)+128)}
	value, err = Decode(raw, func(dec *jsontext.Decoder) (any, error) {
		value, err := t.value(dec, sh)
		if err == nil && len(bytes.TrimSpace(raw[dec.InputOffset():])) > 0 {
			err = Errorf(InvalidParams, "something follows the params; send one JSON object")
		}
		return value, err
	})
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return nil, nil, Errorf(InvalidParams, "params are not valid JSON: %s", clip(strings.TrimPrefix(e.Error(), "jsontext: ")))
	}
	return value, t.out, err
}

type tidier struct {
	out    []byte
	path   []step // to the value being read
	values int
}

// A step is a member's name or, if that is empty, an element's index.
type step struct {
	name  string
	index int
}

func (t *tidier) field() string {
	field := ""
	for _, s := range t.path {
		if s.name != "" {
			field = member(field, clip(s.name))
		} else {
			field = element(field, s.index)
		}
	}
	return field
}

func (t *tidier) value(dec *jsontext.Decoder, sh *shape) (any, error) {
	if t.values++; t.values > maxValues {
		return nil, Errorf(InvalidParams, "params hold more than %d values; send fewer at a time", maxValues)
	}
	if len(t.path) > maxDepth {
		return nil, Errorf(InvalidParams, "params are nested more than %d deep", maxDepth)
	}
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '{':
		return t.object(dec, sh)
	case '[':
		return t.array(dec, sh)
	case '0':
		return t.number(token.String())
	case '"':
		s := sh.spelling(token.String())
		t.out, err = jsontext.AppendQuote(t.out, s)
		return s, err
	case 'n':
		t.out = append(t.out, "null"...)
		return nil, nil
	default:
		t.out = strconv.AppendBool(t.out, token.Bool())
		return token.Bool(), nil
	}
}

func (t *tidier) number(text string) (any, error) {
	exponent := strings.IndexAny(text, "eE")
	if len(text) > maxNumberLength || exponent >= 0 && len(text)-exponent-1 > maxExponentLength {
		return nil, BadParam(t.field(), text, "a number of ordinary size")
	}
	if exponent >= 0 || strings.Contains(text, ".") {
		if f, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(f) < math.MaxInt64 && (exponent >= 0 || f == math.Trunc(f)) {
			text = strconv.FormatFloat(f, 'f', -1, 64)
		}
	}
	t.out = append(t.out, text...)
	return stdjson.Number(text), nil
}

func (t *tidier) array(dec *jsontext.Decoder, sh *shape) (any, error) {
	list := []any{}
	t.out = append(t.out, '[')
	for dec.PeekKind() != ']' {
		if len(list) > 0 {
			t.out = append(t.out, ',')
		}
		t.path = append(t.path, step{index: len(list)})
		item, err := t.value(dec, sh.item())
		if err != nil {
			return nil, err
		}
		t.path = t.path[:len(t.path)-1]
		list = append(list, item)
	}
	t.out = append(t.out, ']')
	_, err := dec.ReadToken()
	return list, err
}

func (t *tidier) object(dec *jsontext.Decoder, sh *shape) (any, error) {
	object := map[string]any{}
	t.out = append(t.out, '{')
	for dec.PeekKind() != '}' {
		token, err := dec.ReadToken()
		if err != nil {
			return nil, err
		}
		name := token.String()
		switch {
		case dec.PeekKind() == 'n':
			err = dec.SkipValue()
		case sh.closed() && sh.field(name) == nil:
			err = t.unknown(name, sh)
		default:
			t.beginMember(object, name)
			t.path = append(t.path, step{name: name})
			object[name], err = t.value(dec, sh.field(name))
			t.path = t.path[:len(t.path)-1]
		}
		if err != nil {
			return nil, err
		}
	}
	if err := t.complete(object, sh); err != nil {
		return nil, err
	}
	t.out = append(t.out, '}')
	_, err := dec.ReadToken()
	return object, err
}

func (t *tidier) beginMember(object map[string]any, name string) {
	if len(object) > 0 {
		t.out = append(t.out, ',')
	}
	t.out, _ = jsontext.AppendQuote(t.out, name) // the decoder has checked it
	t.out = append(t.out, ':')
}

// complete adds the defaults that object lacks, and misses what is required.
func (t *tidier) complete(object map[string]any, sh *shape) error {
	if sh == nil {
		return nil
	}
	for _, name := range sh.names {
		field := sh.fields[name]
		switch _, given := object[name]; {
		case given:
		case field.fallback != nil:
			t.beginMember(object, name)
			object[name], t.out = field.fallback.value, append(t.out, field.fallback.json...)
		case slices.Contains(sh.schema.Required, name):
			return MissingParam(member(t.field(), name), field.expected())
		}
	}
	return nil
}

// unknown refuses a name, since a mistyped filter must not return everything.
func (t *tidier) unknown(name string, sh *shape) *Error {
	parent, name := t.field(), clip(name)
	err := Errorf(InvalidParams, "unknown param %q", member(parent, name))
	err.Details = Details{Field: member(parent, name), Expected: "no params"}
	if len(sh.names) == 0 {
		err.Message += "; there are none to give"
		return err
	}
	suggestion := nearest.Name(name, slices.Values(sh.names))
	for _, outer := range sh.names {
		if sh.fields[outer].field(name) != nil { // right name, wrong level
			suggestion = member(outer, name)
		}
	}
	err.Details.Suggestion = member(parent, suggestion)
	err.Details.Expected = "one of " + strings.Join(sh.names, ", ")
	err.Message += fmt.Sprintf("; did you mean %q?", err.Details.Suggestion)
	return err
}
