// Package python emits the generated modules of the Python client.
package python

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const (
	lineWidth = 100
	indent    = "    "
)

// Emit returns the modules by file name.
func Emit(c *contract.Contract) (map[string][]byte, error) {
	if err := checkNames(c); err != nil {
		return nil, err
	}
	return map[string][]byte{
		"types.py":    typesModule(c),
		"_codes.py":   codesModule(c),
		"_columns.py": columnsModule(c),
		"_methods.py": methodsModule(c),
	}, nil
}

// checkNames refuses names that would clash with one another or with the handwritten client.
func checkNames(c *contract.Contract) error {
	var errs []error
	classes := contract.NewScope(
		"Any", "Callable", "Literal", "Mapping", "Never", "NotRequired", "Collection", "TypeAlias", "TypedDict",
		"None", "True", "False", "AsyncBase", "AsyncClient", "AsyncStream", "Client", "Stream", "SyncBase",
		"ConnectionFailedError", "MonocleError", "ServerError", "AsyncPages", "IPValue", "Pages", "PurePath",
	)
	for _, d := range c.Defs() {
		errs = append(errs, classes.Claim(d.Name, d.Place))
	}
	for _, code := range c.ErrorCodes {
		errs = append(errs, classes.Claim(prose.ErrorClass(code.Text), code.Place))
	}
	members := contract.NewScope("call", "call_stream", "close", "pages", "url")
	for _, file := range c.ClientNamespaces() {
		errs = append(errs, members.Claim(file.Name, file.Place))
		errs = append(errs, classes.Claim(className(file), file.Place))
	}
	for _, m := range c.Methods() {
		if m.TopLevel() {
			errs = append(errs, members.Claim(m.Name, m.Place))
		}
		if m.List != nil {
			for _, other := range c.Methods() {
				if other.Name == m.Name+allSuffix {
					err := other.Errorf("the name %s clashes with the pages of %s", other.Name, m.Name)
					errs = append(errs, err)
				}
			}
		}
		arguments := contract.NewScope("self", "on_progress", "page_size", "cast", "warnings")
		for _, f := range m.Params.AllFields() {
			errs = append(errs, arguments.Claim(f.Name, f.Place))
		}
	}
	return errors.Join(errs...)
}

var keywords = strings.Fields(`and as assert async await break class continue def del elif else except finally
	for from global if import in is lambda nonlocal not or pass raise return try while with yield`)

// identifier returns a name that is legal in Python. As PEP 8 advises, a keyword gets a
// trailing underscore.
func identifier(name string) string {
	if slices.Contains(keywords, name) {
		return name + "_"
	}
	return name
}

// module is one source file, which imports just the names that it uses.
type module struct {
	prose.Writer
	imports map[string][]string
}

func newModule() *module { return &module{imports: map[string][]string{}} }

// useImport imports a name and returns it. If from is empty, the name is itself a module.
func (m *module) useImport(from, name string) string {
	if !slices.Contains(m.imports[from], name) {
		m.imports[from] = append(m.imports[from], name)
	}
	return name
}

// render returns the whole file: its docstring, its imports and what has been written.
func (m *module) render(doc string) []byte {
	head := newModule()
	head.Linef("# %s", contract.Notice)
	head.docstring("", doc)

	var absolute, relative []string
	for _, from := range slices.Sorted(maps.Keys(m.imports)) {
		if strings.HasPrefix(from, ".") {
			relative = append(relative, from)
		} else {
			absolute = append(absolute, from)
		}
	}
	for _, group := range [][]string{absolute, relative} {
		if len(group) > 0 {
			head.Linef("")
		}
		for _, from := range group {
			head.importNames(from, slices.Sorted(slices.Values(m.imports[from])))
		}
	}
	return append(head.Bytes(), m.Bytes()...)
}

func (m *module) importNames(from string, names []string) {
	line := "from " + from + " import " + strings.Join(names, ", ")
	switch {
	case from == "":
		m.Lines("import ", names...)
	case len(line) <= lineWidth:
		m.Linef("%s", line)
	default:
		m.bracketedList("", "from "+from+" import (", names, ")")
	}
}

// bracketedList writes items between two brackets, one on each line.
func (m *module) bracketedList(margin, open string, items []string, end string) {
	m.Lines(margin, open)
	for _, item := range items {
		m.Lines(margin+indent, item+",")
	}
	m.Lines(margin, end)
}

var docEscaper = strings.NewReplacer(`\`, `\\`, `"""`, `\"\"\"`)

func wrap(margin string, paragraphs ...string) []string {
	return prose.Wrap(lineWidth-len(margin)-len(`""""""`), paragraphs...)
}

func (m *module) docstring(margin string, paragraphs ...string) {
	m.docLines(margin, wrap(margin, paragraphs...))
}

func (m *module) docLines(margin string, lines []string) {
	text := docEscaper.Replace(strings.Join(lines, "\n"))
	if len(lines) > 1 || strings.HasSuffix(text, `"`) {
		text += "\n"
	}
	m.Lines(margin, strings.Split(`"""`+text+`"""`, "\n")...)
}

func codesModule(c *contract.Contract) []byte {
	m := newModule()
	var names []string
	for _, code := range c.ErrorCodes {
		names = append(names, `"`+prose.ErrorClass(code.Text)+`"`)
	}
	slices.Sort(names)
	m.Linef("")
	m.bracketedList("", "__all__ = [", names, "]")
	for _, code := range c.ErrorCodes {
		m.Linef("\n\nclass %s(%s):", prose.ErrorClass(code.Text), m.useImport("._errors", "ServerError"))
		if code.Description != "" {
			m.docstring(indent, code.Description)
			m.Linef("")
		}
		m.Lines(indent, "code = "+code.JSON())
	}
	m.Linef("\n\nERROR_CLASSES: dict[str, type[ServerError]] = {")
	for _, code := range c.ErrorCodes {
		m.Lines(indent, code.JSON()+": "+prose.ErrorClass(code.Text)+",")
	}
	m.Linef("}")
	return m.render("An exception class for each error code.")
}
