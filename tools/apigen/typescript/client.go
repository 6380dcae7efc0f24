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
	var deprecation string
	if method.ReplacedBy != "" {
		deprecation = "@deprecated Use `" + method.ReplacedBy + "`."
	}
	m.Linef("")
	m.doc(indent, method.Summary, method.Description, deprecation)

	params := "params: " + qualifier + method.Params.Name
	if !slices.ContainsFunc(method.Params.AllFields(), func(f *contract.Field) bool { return f.Required }) {
		params += " = {}"
	}
	options, returns := "CallOptions", "Promise<"+qualifier+method.Result.Name+">"
	call := fmt.Sprintf("call(%q, params, options)", method.Name)
	if method.Streaming() {
		options, returns = "StreamOptions<"+qualifier+method.Progress.Name+">", streamType(method)
		call = fmt.Sprintf("callStream(%q, params, options)", method.Name)
	}
	if method.Items != nil {
		call = fmt.Sprintf("callStream(%q, params, options, %q)", method.Name, method.Items.Name)
	}
	m.Lines(indent,
		prose.Camel(method.Verb())+"(",
		indent+params+",",
		indent+"options?: "+options+",",
		"): "+returns+" {",
		indent+"return "+client+"."+call+";",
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
