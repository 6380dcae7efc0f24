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

// normalize reads params as people send them and returns them as the schema wants
// them, both decoded for the validator and as JSON: nulls dropped, defaults
// filled in, enum values in their own case, and 5.0 written as 5.
func normalize(raw []byte, sh *shape) (value any, json []byte, err error) {
	n := normalizer{out: make([]byte, 0, len(raw)+128)}
	value, err = Decode(raw, func(dec *jsontext.Decoder) (any, error) {
		value, err := n.value(dec, sh)
		if err != nil {
			return nil, err
		}
		if rest := bytes.TrimSpace(raw[dec.InputOffset():]); len(rest) > 0 {
			return nil, Errorf(InvalidParams, "something follows the params; send one JSON object")
		}
		return value, nil
	})
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		reason := strings.TrimPrefix(e.Error(), "jsontext: ")
		return nil, nil, Errorf(InvalidParams, "params are not valid JSON: %s", truncate(reason))
	}
	return value, n.out, err
}

// A normalizer reads one request's params. Each of its methods for a kind of JSON
// value returns the value decoded, and appends its normalized JSON to out.
type normalizer struct {
	out    []byte
	path   []step // to the value being read
	values int    // how many have been read
}

// A step is a member's name or, if that is empty, an element's index.
type step struct {
	name  string
	index int
}

// currentField returns the path of the value being read, such as "filters.prefix[2]".
func (n *normalizer) currentField() string {
	field := ""
	for _, s := range n.path {
		if s.name != "" {
			field = memberPath(field, truncate(s.name))
		} else {
			field = elementPath(field, s.index)
		}
	}
	return field
}

func (n *normalizer) value(dec *jsontext.Decoder, sh *shape) (any, error) {
	n.values++
	if n.values > maxValues {
		return nil, Errorf(InvalidParams, "params hold more than %d values; send fewer at a time", maxValues)
	}
	if len(n.path) > maxDepth {
		return nil, Errorf(InvalidParams, "params are nested more than %d deep", maxDepth)
	}

	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '{':
		return n.object(dec, sh)
	case '[':
		return n.array(dec, sh)
	case '0':
		return n.number(token.String())
	case '"':
		s := sh.enumValue(token.String())
		n.out, err = jsontext.AppendQuote(n.out, s)
		return s, err
	case 'n':
		n.out = append(n.out, "null"...)
		return nil, nil
	default:
		n.out = strconv.AppendBool(n.out, token.Bool())
		return token.Bool(), nil
	}
}

func (n *normalizer) number(text string) (any, error) {
	exponentAt := strings.IndexAny(text, "eE")
	hasExponent := exponentAt >= 0
	if len(text) > maxNumberLength || (hasExponent && len(text[exponentAt+1:]) > maxExponentLength) {
		return nil, BadParam(n.currentField(), text, "a number of ordinary size")
	}

	// 1e3 and 5.0 are rewritten as 1000 and 5, so that they decode as integers.
	if hasExponent || strings.Contains(text, ".") {
		f, err := strconv.ParseFloat(text, 64)
		inRange := err == nil && math.Abs(f) < math.MaxInt64
		if inRange && (hasExponent || f == math.Trunc(f)) {
			text = strconv.FormatFloat(f, 'f', -1, 64)
		}
	}
	n.out = append(n.out, text...)
	return stdjson.Number(text), nil
}

func (n *normalizer) array(dec *jsontext.Decoder, sh *shape) (any, error) {
	list := []any{}
	n.out = append(n.out, '[')
	for dec.PeekKind() != ']' {
		if len(list) > 0 {
			n.out = append(n.out, ',')
		}
		n.path = append(n.path, step{index: len(list)})
		item, err := n.value(dec, sh.item())
		if err != nil {
			return nil, err
		}
		n.path = n.path[:len(n.path)-1]
		list = append(list, item)
	}
	n.out = append(n.out, ']')
	_, err := dec.ReadToken()
	return list, err
}

func (n *normalizer) object(dec *jsontext.Decoder, sh *shape) (any, error) {
	object := map[string]any{}
	n.out = append(n.out, '{')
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
			err = n.unknownParam(name, sh)
		default:
			n.beginMember(object, name)
			n.path = append(n.path, step{name: name})
			object[name], err = n.value(dec, sh.field(name))
			n.path = n.path[:len(n.path)-1]
		}
		if err != nil {
			return nil, err
		}
	}
	if err := n.addDefaults(object, sh); err != nil {
		return nil, err
	}
	n.out = append(n.out, '}')
	_, err := dec.ReadToken()
	return object, err
}

func (n *normalizer) beginMember(object map[string]any, name string) {
	if len(object) > 0 {
		n.out = append(n.out, ',')
	}
	n.out, _ = jsontext.AppendQuote(n.out, name) // the decoder has checked it
	n.out = append(n.out, ':')
}

// addDefaults adds the defaults that object lacks. It fails if a required field is missing.
func (n *normalizer) addDefaults(object map[string]any, sh *shape) error {
	if sh == nil {
		return nil
	}
	for _, name := range sh.names {
		if _, given := object[name]; given {
			continue
		}
		field := sh.fields[name]
		switch {
		case field.defaultValue != nil:
			n.beginMember(object, name)
			object[name] = field.defaultValue.value
			n.out = append(n.out, field.defaultValue.json...)
		case slices.Contains(sh.schema.Required, name):
			return MissingParam(memberPath(n.currentField(), name), field.expected())
		}
	}
	return nil
}

// unknownParam returns the error for a name that the schema lacks. Such a name is
// refused because a mistyped filter must not return everything.
func (n *normalizer) unknownParam(name string, sh *shape) *Error {
	parent := n.currentField()
	name = truncate(name)
	err := Errorf(InvalidParams, "unknown param %q", memberPath(parent, name))
	err.Details = Details{Field: memberPath(parent, name), Expected: "no params"}
	if len(sh.names) == 0 {
		err.Message += "; there are none to give"
		return err
	}

	suggestion := nearest.Name(name, slices.Values(sh.names))
	for _, outer := range sh.names {
		if sh.fields[outer].field(name) != nil { // right name, wrong level
			suggestion = memberPath(outer, name)
		}
	}
	err.Details.Suggestion = memberPath(parent, suggestion)
	err.Details.Expected = "one of " + strings.Join(sh.names, ", ")
	err.Message += fmt.Sprintf("; did you mean %q?", err.Details.Suggestion)
	return err
}
