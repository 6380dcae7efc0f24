package golang

import (
	"github.com/dave/jennifer/jen"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

func handlerName(file *contract.File) string { return prose.Pascal(file.Name) + "Handler" }

// methods writes a namespace's typed constants and its handler interface.
func (e *emitter) methods(f *jen.File, file *contract.File) {
	if len(file.Methods) == 0 {
		return
	}
	for _, m := range file.Methods {
		name := e.claim(e.names, prose.Pascal(m.Name), m.Place)
		comment(f.Group, name+" is the method "+m.Name+". "+m.Summary, replacementNote(m))
		f.Const().Id(name).Add(methodType(m)).Op("=").Lit(m.Name).Line()
	}

	name := e.claim(e.names, handlerName(file), file.Place)
	comment(f.Group, name+" serves the "+file.Name+" namespace. "+file.Description)
	verbs := contract.Scope{}
	f.Type().Id(name).InterfaceFunc(func(g *jen.Group) {
		for i, m := range file.Methods {
			if i > 0 {
				g.Line()
			}
			comment(g, m.Summary, m.Description, replacementNote(m))
			verb := e.claim(verbs, prose.Pascal(m.Verb()), m.Place)
			g.Id(verb).Add(signature(m))
		}
	}).Line()
}

// replacementNote returns the note on a deprecated method. It avoids Go's "Deprecated:"
// marker, because the server must still serve the method and linters would flag that.
func replacementNote(m *contract.Method) string {
	if m.ReplacedBy == "" {
		return ""
	}
	return "New callers should use " + m.ReplacedBy + "."
}

func methodType(m *contract.Method) jen.Code {
	params, result := jen.Id(m.Params.Name), jen.Id(m.Result.Name)
	if !m.Streaming() {
		return jen.Qual(rpcPath, "Unary").Types(params, result)
	}
	return jen.Qual(rpcPath, "Stream").Types(params, jen.Id(m.Progress.Name), batchType(m), result)
}

func batchType(m *contract.Method) jen.Code {
	if m.Stream == nil {
		return jen.Qual(rpcPath, "None")
	}
	return jen.Id(m.Stream.Name)
}

func signature(m *contract.Method) jen.Code {
	args := []jen.Code{jen.Id("ctx").Qual("context", "Context"), jen.Id("p").Op("*").Id(m.Params.Name)}
	if m.Streaming() {
		args = append(args, jen.Id("sink").Qual(rpcPath, "Sink").Types(jen.Id(m.Progress.Name), batchType(m)))
	}
	return jen.Params(args...).Params(jen.Op("*").Id(m.Result.Name), jen.Error())
}

func registry(c *contract.Contract) *jen.File {
	f := newFile()
	f.PackageComment("Package api is the contract in Go: its types, methods and handler interfaces.")
	f.Anon("embed")

	comment(f.Group, "Catalog is a JSON array that describes every method, in order of name.")
	f.Comment("//")
	f.Comment("//go:embed catalog.json")
	f.Var().Id("Catalog").Index().Byte().Line()

	comment(f.Group, "Handlers holds the implementation of each namespace.")
	f.Type().Id("Handlers").StructFunc(func(g *jen.Group) {
		for _, file := range c.Namespaces() {
			g.Id(prose.Pascal(file.Name)).Id(handlerName(file))
		}
	}).Line()

	var bindings []jen.Code
	for _, file := range c.Namespaces() {
		for _, m := range file.Methods {
			handler := jen.Id("h").Dot(prose.Pascal(file.Name)).Dot(prose.Pascal(m.Verb()))
			bindings = append(bindings, jen.Id(prose.Pascal(m.Name)).Dot("Bind").Call(handler))
		}
	}
	onePerLine := jen.Options{Open: "{", Close: "}", Separator: ",", Multi: true}
	comment(f.Group, "Bindings pairs each method with its handler. Every field of h must be set.")
	f.Func().Params(jen.Id("h").Id("Handlers")).Id("Bindings").Params().Index().Qual(rpcPath, "Binding").Block(
		jen.Return(jen.Index().Qual(rpcPath, "Binding").Custom(onePerLine, bindings...)),
	)
	return f
}
