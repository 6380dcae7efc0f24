package rpc

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// paramSchema checks and decodes one method's params.
type paramSchema struct {
	shape *shape
}

func compileParams(doc []byte) (*paramSchema, error) {
	root, err := parseSchema(doc)
	if err != nil {
		return nil, fmt.Errorf("read the schema of the params: %w", err)
	}
	return &paramSchema{shape: newShape(root, root)}, nil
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
	if pointer, found := p.shape.findInvalid(value); found {
		return p.badParam(value, pointer, nil)
	}

	err = json.Unmarshal(data, params)
	if failure, ok := errors.AsType[*json.SemanticError](err); ok {
		return p.badParam(value, failure.JSONPointer, failure.Err)
	}
	return err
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
		return BadParam(field, value, e.Expected())
	}
	if errors.Is(cause, strconv.ErrRange) {
		return BadParam(field, value, "a smaller number")
	}
	return BadParam(field, value, sh.expected())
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
