package contract

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/santhosh-tekuri/jsonschema/v5"
)

// baseURL only gives relative references something to resolve against.
const baseURL = "contract:///"

// validate compiles the schemas, and checks defaults and examples against them.
func validate(c *Contract, documents []*Node) error {
	compiler, err := newCompiler(documents)
	if err != nil {
		return err
	}
	if err := validateDefaults(c, compiler); err != nil {
		return err
	}
	return validateExamples(c)
}

// newCompiler checks the documents against the metaschema, and returns a compiler that knows them.
func newCompiler(documents []*Node) (*jsonschema.Compiler, error) {
	compiler := jsonschema.NewCompiler()
	compiler.Draft = jsonschema.Draft2020
	compiler.AssertFormat = true
	compiler.LoadURL = func(url string) (io.ReadCloser, error) {
		return nil, fmt.Errorf("%s is outside the contract", url)
	}
	meta, err := compiler.Compile(draftURL)
	if err != nil {
		return nil, err
	}
	for _, document := range documents {
		if err := validateValue(meta, document, "schema"); err != nil {
			return nil, err
		}
		if err := compiler.AddResource(baseURL+document.File, strings.NewReader(document.JSON())); err != nil {
			return nil, document.Errorf("%w", err)
		}
	}
	return compiler, nil
}

// validateDefaults compiles every schema, and checks its default if it has one.
func validateDefaults(c *Contract, compiler *jsonschema.Compiler) error {
	var types []*Type
	for _, d := range c.Defs() {
		d.Walk(func(t *Type) { types = append(types, t) })
	}
	for _, t := range types {
		schema, err := compiler.Compile(baseURL + t.String())
		if err != nil {
			return t.Errorf("%w", err)
		}
		if t.Default != nil {
			if err := validateValue(schema, t.Default, "default"); err != nil {
				return err
			}
		}
	}
	return nil
}

func validateExamples(c *Contract) error {
	for _, m := range c.Methods() {
		schema, err := jsonschema.CompileString(baseURL+m.Name, m.Params.ClosedSchema().JSON())
		if err != nil {
			return m.Errorf("%w", err)
		}
		for _, example := range m.Examples {
			if err := validateValue(schema, example.Params, "example"); err != nil {
				return err
			}
		}
	}
	return nil
}

func validateValue(schema *jsonschema.Schema, n *Node, what string) error {
	dec := json.NewDecoder(strings.NewReader(n.JSON()))
	dec.UseNumber()
	var value any
	if err := dec.Decode(&value); err != nil {
		return n.Errorf("%w", err)
	}
	err := schema.Validate(value)
	if cause := firstCause(err); cause != nil {
		place := Place{File: n.File, Pointer: n.Pointer + jsontext.Pointer(cause.InstanceLocation)}
		return place.Errorf("bad %s: %s", what, cause.Message)
	}
	return err
}

// firstCause returns the innermost validation error. The library reports errors in map
// order, so it picks the one whose location sorts first, to be deterministic.
func firstCause(err error) *jsonschema.ValidationError {
	cause, ok := errors.AsType[*jsonschema.ValidationError](err)
	if !ok {
		return nil
	}
	for len(cause.Causes) > 0 {
		cause = slices.MinFunc(cause.Causes, func(a, b *jsonschema.ValidationError) int {
			return strings.Compare(a.InstanceLocation, b.InstanceLocation)
		})
	}
	return cause
}
