package python

import (
	"fmt"
	"slices"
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

// A stub is one Python method.
type stub struct {
	*contract.Method
	def, verb, returns string
	fields             []*contract.Field
	summary            string
	own                *option // an argument that is not sent
}

type option struct{ name, declaration, doc string }

func (w methodsWriter) method(m *contract.Method, client string) {
	s := stub{Method: m, def: w.def, verb: identifier(m.Verb()), returns: w.name(m.Result), fields: m.Params.AllFields(), summary: m.Summary}
	if !m.Streaming() {
		args := w.begin(s)
		w.Linef("%sreturn %s(%s, %s%s.call(%s))", body, w.use("typing", "cast"), m.Result.Name, w.await, client, args)
		if m.List != nil {
			w.allPages(s, client)
		}
		return
	}
	callback := w.use("collections.abc", "Callable") + "[[" + w.name(m.Progress) + "], object]"
	s.def, s.returns = "def", w.streamType(m)
	s.own = &option{"on_progress", callback + " | None = None", "Called with each progress message, as the stream is read."}
	args := w.begin(s)
	if m.Items != nil {
		args += `, items="` + m.Items.Name + `"`
	}
	if m.Resumable {
		args += ", resumable=True"
	}
	w.Linef("%sreturn %s.call_stream(%s, on_progress=on_progress)", body, client, args)
}

// allSuffix names the twin of a list method that reads every page.
const allSuffix = "_all"

func (w methodsWriter) allPages(s stub, client string) {
	row := w.annotate(s.List.Rows.Resolved().Items, false)
	s.def, s.verb = "def", s.Verb()+allSuffix
	s.returns = fmt.Sprintf("%s[%s, %s]", w.use("._pages", w.prefix+"Pages"), row, s.Result.Name)
	s.summary = "Every row of `" + s.Name + "`, fetched a page at a time."
	s.own = &option{"page_size", "int | None = None", "The most rows to fetch at once."}
	s.fields = slices.DeleteFunc(slices.Clone(s.fields), func(f *contract.Field) bool {
		return f.Name == "limit" || f.Name == "offset" || f.Name == "cursor"
	})
	args := w.begin(s)
	w.Linef(`%sreturn %s.pages(%s, rows="%s", page_size=page_size)`, body, client, args, s.List.Rows.Name)
}

// begin writes all of a stub but its last line, and returns that line's first arguments.
func (w methodsWriter) begin(s stub) string {
	w.Linef("")
	w.signature(s)
	w.methodDoc(s)
	if s.ReplacedBy != "" {
		w.Linef(`%s%s.warn("%s is deprecated; use %s", DeprecationWarning, stacklevel=2)`,
			body, w.use("", "warnings"), s.Name, s.ReplacedBy)
	}
	if len(s.fields) == 0 {
		return `"` + s.Name + `"`
	}
	var entries []string
	for _, f := range s.fields {
		entries = append(entries, `"`+f.Name+`": `+identifier(f.Name))
	}
	// The leading underscore keeps the local apart from every param.
	w.list(body, "_params = {", entries, "}")
	return `"` + s.Name + `", _params`
}

func (w methodsWriter) signature(s stub) {
	var args []string
	for _, f := range s.fields {
		annotation := w.annotate(f.Type, true)
		if !f.Required {
			annotation = strings.TrimSuffix(annotation, " | None") + " | None = None"
		}
		args = append(args, identifier(f.Name)+": "+annotation)
	}
	if s.own != nil {
		args = append(args, s.own.name+": "+s.own.declaration)
	}
	head := s.def + " " + s.verb + "("
	if len(args) == 0 {
		w.Lines(indent, head+"self) -> "+s.returns+":")
		return
	}
	w.list(indent, head, append([]string{"self", "*"}, args...), ") -> "+s.returns+":")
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

func (w methodsWriter) methodDoc(s stub) {
	var deprecation string
	if s.ReplacedBy != "" {
		deprecation = "Deprecated: use `" + s.ReplacedBy + "`."
	}
	var args []string
	describe := func(name, doc string) {
		margin := indent
		for _, line := range wrap(body+indent, name+": "+doc) {
			args, margin = append(args, margin+line), indent+indent
		}
	}
	for _, f := range s.fields {
		describe(identifier(f.Name), fieldDoc(f))
	}
	if s.own != nil {
		describe(s.own.name, s.own.doc)
	}
	lines := wrap(body, s.summary, s.Description, deprecation)
	if len(args) > 0 {
		lines = append(append(lines, "", "Args:"), args...)
	}
	w.docLines(body, lines)
}
