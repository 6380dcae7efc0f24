package python

import (
	"fmt"
	"slices"
	"strings"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

// bodyIndent is the indentation of the statements in a method.
const bodyIndent = indent + indent

// A variant holds what differs between the blocking client and the asyncio one.
type variant struct {
	classPrefix string
	baseClass   string
	def         string // the keywords that start a method
	await       string
	clientDoc   string
}

var variants = []variant{
	{
		baseClass: "SyncBase",
		def:       "def",
		clientDoc: "A blocking client. Threads may share it, and it works inside a running event loop.",
	},
	{
		classPrefix: "Async",
		baseClass:   "AsyncBase",
		def:         "async def",
		await:       "await ",
		clientDoc:   "A client for asyncio. Tasks may share it.",
	},
}

func className(file *contract.File) string { return prose.Pascal(file.Name) + "Methods" }

type methodsWriter struct {
	*module
	variant
}

func methodsModule(c *contract.Contract) []byte {
	m := newModule()
	for _, v := range variants {
		w := methodsWriter{module: m, variant: v}
		for _, file := range c.ClientNamespaces() {
			w.namespace(file)
		}
		w.client(c)
	}
	return m.render("The clients, with a stub for each method.")
}

func (w methodsWriter) namespace(file *contract.File) {
	w.Linef("\n\nclass %s%s:", w.classPrefix, className(file))
	w.docstring(indent, file.Description)
	w.Lines(indent, "", "def __init__(self, client: "+w.baseClass+") -> None:", indent+"self._client = client")
	for _, m := range file.NamespacedMethods() {
		w.method(m, "self._client")
	}
}

func (w methodsWriter) client(c *contract.Contract) {
	w.Linef("\n\nclass %sClient(%s):", w.classPrefix, w.useImport("._client", w.baseClass))
	w.docstring(indent, w.clientDoc)
	for _, m := range c.Methods() {
		if m.TopLevel() {
			w.method(m, "self")
		}
	}
	for _, file := range c.ClientNamespaces() {
		class := w.classPrefix + className(file)
		w.Lines(indent, "", "@property", "def "+identifier(file.Name)+"(self) -> "+class+":")
		w.docstring(bodyIndent, file.Description)
		w.Lines(bodyIndent, "return "+class+"(self)")
	}
}

// importDef imports a definition from types.py and returns its name.
func (w methodsWriter) importDef(d *contract.Def) string { return w.useImport(".types", d.Name) }

func (w methodsWriter) annotate(t *contract.Type, input bool) string {
	ref := func(d *contract.Def) string {
		w.importDef(d)
		return nullableRef(d)
	}
	return annotator{module: w.module, ref: ref, input: input}.annotation(t)
}

// A stub is one Python method.
type stub struct {
	*contract.Method
	def     string // "def" or "async def"
	pyName  string
	returns string
	fields  []*contract.Field
	summary string
	option  *clientOption
}

// A clientOption is an argument that the client uses itself and does not send.
type clientOption struct{ name, declaration, doc string }

func (w methodsWriter) method(m *contract.Method, client string) {
	s := stub{
		Method:  m,
		def:     w.def,
		pyName:  identifier(m.Verb()),
		returns: w.importDef(m.Result),
		fields:  m.Params.AllFields(),
		summary: m.Summary,
	}
	if m.Streaming() {
		w.streamingMethod(s, client)
		return
	}
	args := w.beginStub(s)
	call := fmt.Sprintf("%s%s.call(%s)", w.await, client, args)
	w.Linef("%sreturn %s(%s, %s)", bodyIndent, w.useImport("typing", "cast"), m.Result.Name, call)
	if m.List != nil {
		w.allPagesMethod(s, client)
	}
}

func (w methodsWriter) streamingMethod(s stub, client string) {
	m := s.Method
	callback := w.useImport("collections.abc", "Callable") + "[[" + w.importDef(m.Progress) + "], object]"
	s.def = "def" // It returns a stream at once, so it is not a coroutine even in the asyncio client.
	s.returns = w.streamType(m)
	s.option = &clientOption{
		name:        "on_progress",
		declaration: callback + " | None = None",
		doc:         "Called with each progress message, as the stream is read.",
	}
	args := w.beginStub(s)
	if m.Items != nil {
		args += `, items="` + m.Items.Name + `"`
	}
	if m.Resumable {
		args += ", resumable=True"
	}
	w.Linef("%sreturn %s.call_stream(%s, on_progress=on_progress)", bodyIndent, client, args)
}

// allSuffix ends the name of the second stub of a list method, which reads every page.
const allSuffix = "_all"

func (w methodsWriter) allPagesMethod(s stub, client string) {
	row := w.annotate(s.List.Rows.Resolved().Items, false)
	s.def = "def"
	s.pyName = s.Verb() + allSuffix
	s.returns = fmt.Sprintf("%s[%s, %s]", w.useImport("._pages", w.classPrefix+"Pages"), row, s.Result.Name)
	s.summary = "Every row of `" + s.Name + "`, fetched a page at a time."
	s.option = &clientOption{
		name:        "page_size",
		declaration: "int | None = None",
		doc:         "The most rows to fetch at once.",
	}
	s.fields = slices.DeleteFunc(slices.Clone(s.fields), func(f *contract.Field) bool {
		return f.Name == "limit" || f.Name == "offset" || f.Name == "cursor"
	})
	args := w.beginStub(s)
	w.Linef(`%sreturn %s.pages(%s, rows="%s", page_size=page_size)`, bodyIndent, client, args, s.List.Rows.Name)
}

// beginStub writes a stub up to its last line, which calls the runtime. It returns the
// first arguments of that call.
func (w methodsWriter) beginStub(s stub) string {
	w.Linef("")
	w.signature(s)
	w.methodDoc(s)
	if s.ReplacedBy != "" {
		w.Linef(`%s%s.warn("%s is deprecated; use %s", DeprecationWarning, stacklevel=2)`,
			bodyIndent, w.useImport("", "warnings"), s.Name, s.ReplacedBy)
	}
	if len(s.fields) == 0 {
		return `"` + s.Name + `"`
	}
	var entries []string
	for _, f := range s.fields {
		entries = append(entries, `"`+f.Name+`": `+identifier(f.Name))
	}
	// The leading underscore keeps the local apart from every param.
	w.bracketedList(bodyIndent, "_params = {", entries, "}")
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
	if s.option != nil {
		args = append(args, s.option.name+": "+s.option.declaration)
	}
	head := s.def + " " + s.pyName + "("
	if len(args) == 0 {
		w.Lines(indent, head+"self) -> "+s.returns+":")
		return
	}
	w.bracketedList(indent, head, append([]string{"self", "*"}, args...), ") -> "+s.returns+":")
}

func (w methodsWriter) streamType(m *contract.Method) string {
	var batch string
	if m.Stream != nil {
		batch = w.importDef(m.Stream)
	} else {
		batch = w.useImport("typing", "Never")
	}
	item := batch
	if m.Items != nil {
		item = w.annotate(m.Items.Resolved().Items, false)
	}
	class := w.useImport("._stream", w.classPrefix+"Stream")
	return fmt.Sprintf("%s[%s, %s, %s, %s]", class, item, batch, m.Progress.Name, m.Result.Name)
}

func (w methodsWriter) methodDoc(s stub) {
	var deprecation string
	if s.ReplacedBy != "" {
		deprecation = "Deprecated: use `" + s.ReplacedBy + "`."
	}
	var args []string
	describe := func(name, doc string) {
		margin := indent
		for _, line := range wrap(bodyIndent+indent, name+": "+doc) {
			args = append(args, margin+line)
			margin = indent + indent
		}
	}
	for _, f := range s.fields {
		describe(identifier(f.Name), fieldDoc(f))
	}
	if s.option != nil {
		describe(s.option.name, s.option.doc)
	}
	lines := wrap(bodyIndent, s.summary, s.Description, deprecation)
	if len(args) > 0 {
		lines = append(lines, "", "Args:")
		lines = append(lines, args...)
	}
	w.docLines(bodyIndent, lines)
}
