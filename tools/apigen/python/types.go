package python

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"monocle/tools/apigen/contract"
)

// annotator writes types as annotations.
type annotator struct {
	*module
	ref   func(*contract.Def) string
	input bool // accept more: the covariant collections, and natives
}

func (a annotator) annotation(t *contract.Type) string { return a.inFormat(t, format(t)) }

// natives are the values that the runtime can send for a string of each format.
var natives = map[string][]struct{ module, name string }{
	"moment":   {{"datetime", "datetime"}, {"datetime", "date"}},
	"span":     {{"datetime", "timedelta"}},
	"network":  {{"._params", "IPValue"}},
	"location": {{"pathlib", "PurePath"}},
}

func format(t *contract.Type) string {
	if keyword := t.Keyword("format"); keyword != nil {
		return keyword.Text
	}
	return ""
}

// inFormat is annotation with the format given, since items have their array's.
func (a annotator) inFormat(t *contract.Type, format string) string {
	switch {
	case t.Ref != nil:
		return a.ref(t.Ref)
	case len(t.Enum) > 0:
		return a.use("typing", "Literal") + "[" + strings.Join(literals(t), ", ") + "]"
	case len(t.Kinds) == 0:
		return a.use("typing", "Any")
	}
	var options []string
	for _, kind := range t.Kinds {
		options = append(options, a.kind(t, kind, format))
		if kind == contract.String && a.input {
			for _, native := range natives[format] {
				options = append(options, a.use(native.module, native.name))
			}
		}
	}
	if t.Nullable {
		options = append(options, "None")
	}
	return strings.Join(options, " | ")
}

var scalars = map[contract.Kind]string{
	contract.String: "str", contract.Integer: "int", contract.Number: "float", contract.Boolean: "bool",
}

func (a annotator) kind(t *contract.Type, kind contract.Kind, itemFormat string) string {
	switch kind {
	case contract.Array:
		return a.collection("list", "Collection") + "[" + a.inFormat(t.Items, cmp.Or(format(t.Items), itemFormat)) + "]"
	case contract.Object:
		if t.Values == nil {
			return a.collection("dict", "Mapping") + "[str, " + a.use("typing", "Any") + "]"
		}
		return a.collection("dict", "Mapping") + "[str, " + a.annotation(t.Values) + "]"
	default:
		return scalars[kind]
	}
}

func (a annotator) collection(concrete, abstract string) string {
	if a.input {
		return a.use("collections.abc", abstract)
	}
	return concrete
}

// nullableRef returns the name of d as a type. A class cannot say that it may
// be None, so each use of it must.
func nullableRef(d *contract.Def) string {
	if d.Struct && d.Nullable {
		return d.Name + " | None"
	}
	return d.Name
}

func literals(t *contract.Type) []string {
	var values []string
	for _, v := range t.Enum {
		values = append(values, v.JSON())
	}
	return values
}

// dependencyOrder returns all that roots reach, each after what it refers to,
// cycles aside.
func dependencyOrder(roots []*contract.Def) []*contract.Def {
	var order []*contract.Def
	seen := map[*contract.Def]bool{}
	var visit func(d *contract.Def)
	follow := func(t *contract.Type) { visit(t.Ref) }
	visit = func(d *contract.Def) {
		if d == nil || seen[d] {
			return
		}
		seen[d] = true
		d.Type.Walk(follow)
		for _, f := range d.AllFields() {
			f.Walk(follow)
		}
		order = append(order, d)
	}
	for _, d := range roots {
		visit(d)
	}
	return order
}

type typesWriter struct {
	*module
	inputs  []*contract.Def
	written map[*contract.Def]bool
}

func typesModule(c *contract.Contract) []byte {
	var params []*contract.Def
	for _, m := range c.Methods() {
		params = append(params, m.Params)
	}
	w := typesWriter{newModule(), dependencyOrder(params), map[*contract.Def]bool{}}
	afterClass := false
	for _, d := range dependencyOrder(c.Defs()) {
		isClass := d.Struct && !hasKeywordField(d)
		if w.Linef(""); isClass || afterClass {
			w.Linef("")
		}
		switch {
		case isClass:
			w.class(d)
		case d.Struct:
			w.classByCall(d)
		default:
			w.alias(d)
		}
		w.written[d], afterClass = true, isClass
	}
	return w.render("The params, results and messages of the API. Results and messages are plain JSON values.")
}

func hasKeywordField(d *contract.Def) bool {
	return slices.ContainsFunc(d.AllFields(), func(f *contract.Field) bool { return identifier(f.Name) != f.Name })
}

// annotate returns t as it is written inside owner: quoted, if it refers ahead.
func (w typesWriter) annotate(owner *contract.Def, t *contract.Type) string {
	ahead := false
	ref := func(d *contract.Def) string {
		ahead = ahead || !w.written[d]
		return nullableRef(d)
	}
	text := annotator{w.module, ref, slices.Contains(w.inputs, owner)}.annotation(t)
	if ahead {
		return fmt.Sprintf("%q", text)
	}
	return text
}

func (w typesWriter) fieldType(owner *contract.Def, f *contract.Field) string {
	if f.Required {
		return w.annotate(owner, f.Type)
	}
	return w.use("typing", "NotRequired") + "[" + w.annotate(owner, f.Type) + "]"
}

func fieldDoc(f *contract.Field) string {
	if f.Deprecated {
		return "Deprecated. " + f.Doc()
	}
	return f.Doc()
}

func (w typesWriter) class(d *contract.Def) {
	w.Linef("class %s(%s):", d.Name, w.use("typing", "TypedDict"))
	w.docstring(indent, d.Description)
	for i, f := range d.AllFields() {
		if i == 0 {
			w.Linef("")
		}
		w.Lines(indent, f.Name+": "+w.fieldType(d, f))
		w.docstring(indent, fieldDoc(f))
	}
}

// classByCall writes the only form of TypedDict that allows keywords as keys.
func (w typesWriter) classByCall(d *contract.Def) {
	w.Linef("%s = %s(", d.Name, w.use("typing", "TypedDict"))
	w.Lines(indent, `"`+d.Name+`",`, "{")
	for _, f := range d.AllFields() {
		w.Lines(indent+indent+"# ", wrap(indent+indent, fieldDoc(f))...)
		w.Lines(indent+indent, `"`+f.Name+`": `+w.fieldType(d, f)+",")
	}
	w.Lines(indent, "},")
	w.Linef(")")
	w.docstring("", d.Description)
}

func (w typesWriter) alias(d *contract.Def) {
	head := d.Name + ": " + w.use("typing", "TypeAlias") + " = "
	if line := head + w.annotate(d, d.Type); len(line) > lineWidth && len(d.Enum) > 0 {
		w.list("", head+"Literal[", literals(d.Type), "]")
	} else {
		w.Linef("%s", line)
	}
	lines := wrap("", d.Description)
	gap := []string{""}
	for _, v := range d.Enum {
		if v.Description != "" {
			lines, gap = slices.Concat(lines, gap, wrap("", "- `"+v.Text+"`: "+v.Description)), nil
		}
	}
	w.docLines("", lines)
}
