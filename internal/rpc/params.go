package rpc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/santhosh-tekuri/jsonschema/v5"
)

// paramSchema checks and decodes one method's params.
type paramSchema struct {
	schema *jsonschema.Schema
	shape  *shape
}

func compileParams(doc []byte) (*paramSchema, error) {
	const url = "monocle:params"
	c := jsonschema.NewCompiler()
	c.ExtractAnnotations = true // for defaults
	c.LoadURL = func(url string) (io.ReadCloser, error) {
		return nil, fmt.Errorf("the catalog refers outside itself, to %s", url)
	}
	if err := c.AddResource(url, bytes.NewReader(doc)); err != nil {
		return nil, err
	}
	schema, err := c.Compile(url)
	if err != nil {
		return nil, err
	}
	return &paramSchema{schema: schema, shape: newShape(schema)}, nil
}

// decode fills params, a pointer to the method's generated struct, from raw.
func (p *paramSchema) decode(raw []byte, params any) error {
	raw = bytes.TrimSpace(raw)
	if len(raw) == 0 || string(raw) == "null" {
		raw = []byte("{}")
	}
	value, data, err := normalize(raw, p.shape)
	if err != nil {
		return err
	}
	if err := p.validate(value); err != nil {
		return err
	}

	err = json.Unmarshal(data, params)
	if failure, ok := errors.AsType[*json.SemanticError](err); ok {
		return p.badParam(value, failure.JSONPointer, failure.Err)
	}
	return err
}

func (p *paramSchema) validate(value any) error {
	err := p.schema.Validate(value)
	failure, ok := errors.AsType[*jsonschema.ValidationError](err)
	if !ok {
		return err
	}
	for len(failure.Causes) > 0 {
		failure = failure.Causes[0]
	}
	return p.badParam(value, jsontext.Pointer(failure.InstanceLocation), nil)
}

// badParam returns the error for the part of value that the pointer names.
func (p *paramSchema) badParam(value any, pointer jsontext.Pointer, cause error) *Error {
	sh := p.shape
	field := ""
	for token := range pointer.Tokens() {
		switch v := value.(type) {
		case map[string]any:
			value = v[token]
			sh = sh.field(token)
			field = memberPath(field, token)
		case []any:
			i, _ := strconv.Atoi(token)
			value = v[i]
			sh = sh.item()
			field = elementPath(field, i)
		}
	}
	if field == "" {
		field = "params"
	}

	if e, ok := errors.AsType[ExpectedError](cause); ok {
		if ofItem, ok := e.(interface{ Item() string }); ok && isList(value, ofItem.Item()) {
			value = ofItem.Item()
		}
		return BadParam(field, value, e.Expected())
	}
	if errors.Is(cause, strconv.ErrRange) {
		return BadParam(field, value, "a smaller number")
	}
	return BadParam(field, value, sh.expected())
}

// isList reports whether a param's value holds more than one of its items. A lone number stays a number.
func isList(value any, item string) bool {
	switch v := value.(type) {
	case []any:
		return true
	case string:
		return v != item
	}
	return false
}

func memberPath(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

func elementPath(parent string, i int) string {
	return parent + "[" + strconv.Itoa(i) + "]"
}
