package python

import (
	"fmt"
	"strings"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const body = indent + indent

// flavour is what differs between the blocking client and the asyncio one.
type flavour struct {
	prefix, base, def, await, doc string
}

var flavours = []flavour{
	{"", "SyncBase", "def", "", "A blocking client. Threads may share it, and it works inside a running event loop."},
	{"Async", "AsyncBase", "async def", "await ", "A client for asyncio. Tasks may share it."},
}

func className(file *contract.File) string { return prose.Pascal(file.Name) + "Methods" }

type methodsWriter struct {
	*module
	flavour
}

func methodsModule(c *contract.Contract) []byte {
	m := newModule()
	for _, f := range flavours {
		w := methodsWriter{m, f}
		for _, file := range c.Namespaces() {
			if len(file.Nested()) > 0 {
				w.namespace(file)
			}
		}
		w.client(c)
	}
	return m.render("The clients, with a stub for each method.")
}

func (w methodsWriter) namespace(file *contract.File) {
	w.Linef("\n\nclass %s%s:", w.prefix, className(file))
	w.docstring(indent, file.Description)
	w.Lines(indent, "", "def __init__(self, client: "+w.base+") -> None:", indent+"self._client = client")
	for _, m := range file.Nested() {
		w.method(m, "self._client")
	}
}

func (w methodsWriter) client(c *contract.Contract) {
	w.Linef("\n\nclass %sClient(%s):", w.prefix, w.use("._client", w.base))
	w.docstring(indent, w.doc)
	for _, m := range c.Methods() {
		if m.TopLevel() {
			w.method(m, "self")
		}
	}
	for _, file := range c.Namespaces() {
		if len(file.Nested()) > 0 {
			class := w.prefix + className(file)
			w.Lines(indent, "", "@property", "def "+identifier(file.Name)+"(self) -> "+class+":")
			w.docstring(body, file.Description)
			w.Lines(body, "return "+class+"(self)")
		}
	}
}

func (w methodsWriter) name(d *contract.Def) string { return w.use(".types", d.Name) }

func (w methodsWriter) annotate(t *contract.Type, input bool) string {
	ref := func(d *contract.Def) string {
		w.name(d)
		return nullableRef(d)
	}
	return annotator{w.module, ref, input}.annotation(t)
}

func (w methodsWriter) method(m *contract.Method, client string) {
	w.Linef("")
	w.signature(m)
	w.methodDoc(m)
	if m.ReplacedBy != "" {
		w.Linef(`%s%s.warn("%s is deprecated; use %s", DeprecationWarning, stacklevel=2)`,
			body, w.use("", "warnings"), m.Name, m.ReplacedBy)
	}

	// The leading underscore keeps the local apart from every param.
	args := []string{`"` + m.Name + `"`}
	var entries []string
	for _, f := range m.Params.AllFields() {
		entries = append(entries, `"`+f.Name+`": `+identifier(f.Name))
	}
	if len(entries) > 0 {
		w.list(body, "_params = {", entries, "}")
		args = append(args, "_params")
	}
	if !m.Streaming() {
		w.Linef("%sreturn %s(%s, %s%s.call(%s))",
			body, w.use("typing", "cast"), m.Result.Name, w.await, client, strings.Join(args, ", "))
		return
	}
	if m.Items != nil {
		args = append(args, `items="`+m.Items.Name+`"`)
	}
	w.Linef("%sreturn %s.call_stream(%s, on_progress=on_progress)", body, client, strings.Join(args, ", "))
}

func (w methodsWriter) signature(m *contract.Method) {
	var args []string
	for _, f := range m.Params.AllFields() {
		annotation := w.annotate(f.Type, true)
		if !f.Required {
			annotation = strings.TrimSuffix(annotation, " | None") + " | None = None"
		}
		args = append(args, identifier(f.Name)+": "+annotation)
	}
	def, returns := w.def, w.name(m.Result)
	if m.Streaming() {
		callback := w.use("collections.abc", "Callable") + "[[" + w.name(m.Progress) + "], object]"
		args = append(args, "on_progress: "+callback+" | None = None")
		def, returns = "def", w.streamType(m)
	}
	head := def + " " + identifier(m.Verb()) + "("
	if len(args) == 0 {
		w.Lines(indent, head+"self) -> "+returns+":")
		return
	}
	w.list(indent, head, append([]string{"self", "*"}, args...), ") -> "+returns+":")
}

func (w methodsWriter) streamType(m *contract.Method) string {
	var batch string
	if m.Stream != nil {
		batch = w.name(m.Stream)
	} else {
		batch = w.use("typing", "Never")
	}
	item := batch
	if m.Items != nil {
		item = w.annotate(m.Items.Resolved().Items, false)
	}
	return fmt.Sprintf("%s[%s, %s, %s, %s]", w.use("._stream", w.prefix+"Stream"), item, batch, m.Progress.Name, m.Result.Name)
}

func (w methodsWriter) methodDoc(m *contract.Method) {
	var deprecation string
	if m.ReplacedBy != "" {
		deprecation = "Deprecated: use `" + m.ReplacedBy + "`."
	}
	var args []string
	describe := func(name, doc string) {
		margin := indent
		for _, line := range wrap(body+indent, name+": "+doc) {
			args, margin = append(args, margin+line), indent+indent
		}
	}
	for _, f := range m.Params.AllFields() {
		describe(identifier(f.Name), fieldDoc(f))
	}
	if m.Streaming() {
		describe("on_progress", "Called with each progress message, as the stream is read.")
	}
	lines := wrap(body, m.Summary, m.Description, deprecation)
	if len(args) > 0 {
		lines = append(append(lines, "", "Args:"), args...)
	}
	w.docLines(body, lines)
}
