package typescript

import (
	"fmt"
	"slices"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

// qualifier is how client.ts refers to the module of types.
const qualifier = "types."

func className(file *contract.File) string { return prose.Pascal(file.Name) + "Methods" }

func clientModule(c *contract.Contract) []byte {
	m := newModule()
	m.Lines("", "",
		`import { BaseClient, type CallOptions, type StreamOptions } from "../client.js";`,
		`import type { Stream } from "../stream.js";`,
		`import type * as types from "./types.js";`,
	)
	namespaces := c.ClientNamespaces()
	for _, file := range namespaces {
		m.namespace(file)
	}

	m.Linef("")
	m.doc("", "A client of one Monocle server. All calls share one connection, made when it is needed.")
	m.Linef("export class Client extends BaseClient {")
	for _, file := range namespaces {
		m.doc(indent, file.Description)
		m.Linef("%sreadonly %s = new %s(this);", indent, file.Name, className(file))
	}
	for _, method := range c.Methods() {
		if method.TopLevel() {
			m.method(method, "this")
		}
	}
	m.Linef("}")
	return m.Bytes()
}

func (m *module) namespace(file *contract.File) {
	m.Linef("")
	m.doc("", file.Description)
	m.Linef("export class %s {", className(file))
	m.Lines(indent, "readonly #client: BaseClient;", "",
		"constructor(client: BaseClient) {", indent+"this.#client = client;", "}")
	for _, method := range file.NamespacedMethods() {
		m.method(method, "this.#client")
	}
	m.Linef("}")
}

func (m *module) method(method *contract.Method, client string) {
	m.Linef("")
	m.doc(indent, method.Summary, method.Description, deprecation(method))
	options := "CallOptions"
	returns := "Promise<" + qualifier + method.Result.Name + ">"
	if method.Streaming() {
		options = "StreamOptions<" + qualifier + method.Progress.Name + ">"
		returns = streamType(method)
	}
	m.stub(prose.Camel(method.Verb()), method, options, returns, client+"."+runtimeCall(method))
	if method.List != nil {
		m.allRows(method, client)
	}
}

// runtimeCall returns the call into the handwritten client that a method's stub makes.
func runtimeCall(method *contract.Method) string {
	switch {
	case method.Resumable:
		const format = "callStream(%q, params, { resumable: true, ...options }, %q)"
		return fmt.Sprintf(format, method.Name, method.Items.Name)
	case method.Items != nil:
		return fmt.Sprintf("callStream(%q, params, options, %q)", method.Name, method.Items.Name)
	case method.Streaming():
		return fmt.Sprintf("callStream(%q, params, options)", method.Name)
	default:
		return fmt.Sprintf("call(%q, params, options)", method.Name)
	}
}

func allRowsName(method *contract.Method) string { return prose.Camel(method.Verb()) + "All" }

// allRows writes a second stub for a list method, which iterates over the rows of every page.
func (m *module) allRows(method *contract.Method, client string) {
	rows := method.List.Rows
	summary := fmt.Sprintf("Iterate over the `%s` of every page of {@link %s}. `limit` is the size of a page.",
		rows.Name, prose.Camel(method.Verb()))
	m.Linef("")
	m.doc(indent, summary, deprecation(method))
	returns := "AsyncIterableIterator<" + typeOf(rows.Resolved().Items, qualifier) + ">"
	call := fmt.Sprintf("%s.callAll(%q, params, options, %q)", client, method.Name, rows.Name)
	m.stub(allRowsName(method), method, "CallOptions", returns, call)
}

func deprecation(method *contract.Method) string {
	if method.ReplacedBy == "" {
		return ""
	}
	return "@deprecated Use `" + method.ReplacedBy + "`."
}

func (m *module) stub(name string, method *contract.Method, options, returns, call string) {
	params := "params: " + qualifier + method.Params.Name
	if !slices.ContainsFunc(method.Params.AllFields(), func(f *contract.Field) bool { return f.Required }) {
		params += " = {}"
	}
	m.Lines(indent,
		name+"(",
		indent+params+",",
		indent+"options?: "+options+",",
		"): "+returns+" {",
		indent+"return "+call+";",
		"}",
	)
}

func streamType(method *contract.Method) string {
	batch := "never"
	if method.Stream != nil {
		batch = qualifier + method.Stream.Name
	}
	item := batch
	if method.Items != nil {
		item = typeOf(method.Items.Resolved().Items, qualifier)
	}
	progress := qualifier + method.Progress.Name
	result := qualifier + method.Result.Name
	return fmt.Sprintf("Stream<%s, %s, %s, %s>", item, batch, progress, result)
}
