// Package typescript emits the generated modules of the TypeScript client.
package typescript

import (
	"errors"
	"strings"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const (
	lineWidth = 100
	indent    = "  "
)

// Emit returns the modules by file name.
func Emit(c *contract.Contract) (map[string][]byte, error) {
	if err := checkNames(c); err != nil {
		return nil, err
	}
	return map[string][]byte{
		"types.ts":  typesModule(c),
		"codes.ts":  codesModule(c),
		"client.ts": clientModule(c),
	}, nil
}

// checkNames refuses names that would clash with one another or with the handwritten client.
func checkNames(c *contract.Contract) error {
	var errs []error
	exports := contract.NewScope(
		"CallOptions", "Client", "ClientOptions", "ConnectionFailedError", "ConnectionState", "Date", "MonocleError",
		"ServerError", "Stream", "StreamOptions", "TimeoutError",
	)
	for _, d := range c.Defs() {
		errs = append(errs, exports.Claim(d.Name, d.Place))
	}
	for _, code := range c.ErrorCodes {
		errs = append(errs, exports.Claim(prose.ErrorClass(code.Text), code.Place))
	}
	// An object with a "then" would be taken for a promise.
	members := contract.NewScope(
		"call", "callAll", "callStream", "close", "constructor", "onStateChange", "state", "then", "url",
	)
	for _, file := range c.Namespaces() {
		if len(file.NamespacedMethods()) > 0 {
			errs = append(errs, members.Claim(file.Name, file.Place))
		}
		verbs := contract.NewScope("constructor", "then")
		for _, m := range file.Methods {
			scope := verbs
			if m.TopLevel() {
				scope = members
			}
			errs = append(errs, scope.Claim(prose.Camel(m.Verb()), m.Place))
			if m.List != nil {
				errs = append(errs, scope.Claim(allRowsName(m), m.Place))
			}
		}
	}
	return errors.Join(errs...)
}

type module struct {
	prose.Writer
}

func newModule() *module {
	m := &module{}
	m.Linef("// %s", contract.Notice)
	return m
}

// doc writes a JSDoc comment, or nothing if every paragraph is empty.
func (m *module) doc(margin string, paragraphs ...string) {
	lines := prose.Wrap(lineWidth-len(margin)-len("/**  */"), paragraphs...)
	for i, line := range lines {
		lines[i] = strings.ReplaceAll(line, "*/", `*\/`)
	}
	if len(lines) == 1 {
		m.Lines(margin, "/** "+lines[0]+" */")
	} else if len(lines) > 1 {
		m.Lines(margin, "/**")
		m.Lines(margin+" * ", lines...)
		m.Lines(margin, " */")
	}
}

func codesModule(c *contract.Contract) []byte {
	m := newModule()
	m.Lines("", "", `import { ServerError } from "../errors.js";`)
	for _, code := range c.ErrorCodes {
		class := prose.ErrorClass(code.Text)
		m.Linef("")
		m.doc("", code.Description)
		m.Linef("export class %s extends ServerError {", class)
		m.Lines(indent, "static readonly code = "+code.JSON()+";", `override readonly name = "`+class+`";`)
		m.Linef("}")
	}
	return m.Bytes()
}
