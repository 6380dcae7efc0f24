// Package golang emits the Go package gen/api.
package golang

import (
	"bytes"
	"errors"
	"strings"

	"github.com/dave/jennifer/jen"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const rpcPath = "monocle/internal/rpc"

type emitter struct {
	names contract.Scope // the names that the package declares
	errs  []error
}

// Emit returns the package's source files by name.
func Emit(c *contract.Contract) (map[string][]byte, error) {
	e := &emitter{names: contract.NewScope("Handlers", "Catalog", "registry.go")}
	sources := map[string]*jen.File{"registry.go": registry(c)}
	for _, file := range c.Files {
		f := newFile()
		e.methods(f, file)
		for _, d := range file.Defs {
			e.def(f, d)
		}
		fileName := e.claim(e.names, file.Name+".go", file.Place)
		sources[fileName] = f
	}
	if err := errors.Join(e.errs...); err != nil {
		return nil, err
	}

	files := map[string][]byte{}
	for name, f := range sources {
		var b bytes.Buffer
		if err := f.Render(&b); err != nil {
			return nil, err
		}
		files[name] = b.Bytes()
	}
	return files, nil
}

func newFile() *jen.File {
	f := jen.NewFile("api")
	f.HeaderComment(contract.Notice)
	f.ImportName(rpcPath, "rpc")
	return f
}

// claim takes a name in a scope and returns it. A clash is reported when Emit ends.
func (e *emitter) claim(scope contract.Scope, name string, at contract.Place) string {
	e.errs = append(e.errs, scope.Claim(name, at))
	return name
}

func comment(g *jen.Group, paragraphs ...string) {
	for _, line := range prose.Wrap(76, paragraphs...) {
		g.Comment(strings.TrimSpace("// " + line))
	}
}
