package typescript

import (
	"fmt"
	"slices"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const qualifier = "types."

func className(file *contract.File) string { return prose.Pascal(file.Name) + "Methods" }

func clientModule(c *contract.Contract) []byte {
	m := newModule()
	m.Lines("", "",
		`import { BaseClient, type CallOptions, type StreamOptions } from "../client.js";`,
		`import type { Stream } from "../stream.js";`,
		`import type * as types from "./types.js";`,
	)
	namespaces := slices.DeleteFunc(c.Namespaces(), func(f *contract.File) bool { return len(f.Nested()) == 0 })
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
	for _, method := range file.Nested() {
		m.method(method, "this.#client")
	}
	m.Linef("}")
}

func (m *module) method(method *contract.Method, client string) {
	m.Linef("")
	m.doc(indent, method.Summary, method.Description, deprecation(method))
	options, returns := "CallOptions", "Promise<"+qualifier+method.Result.Name+">"
	call := fmt.Sprintf("call(%q, params, options)", method.Name)
	if method.Streaming() {
		options, returns = "StreamOptions<"+qualifier+method.Progress.Name+">", streamType(method)
		call = fmt.Sprintf("callStream(%q, params, options)", method.Name)
	}
	if method.Items != nil {
		call = fmt.Sprintf("callStream(%q, params, options, %q)", method.Name, method.Items.Name)
	}
	if method.Resumable {
		call = fmt.Sprintf("callStream(%q, params, { resumable: true, ...options }, %q)", method.Name, method.Items.Name)
	}
	m.stub(prose.Camel(method.Verb()), method, options, returns, client+"."+call)
	if method.List != nil {
		m.allRows(method, client)
	}
}

func allRowsName(method *contract.Method) string { return prose.Camel(method.Verb()) + "All" }

// allRows writes the companion of a list method that goes through its pages.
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
	return fmt.Sprintf("Stream<%s, %s, %s, %s>", item, batch, qualifier+method.Progress.Name, qualifier+method.Result.Name)
}
