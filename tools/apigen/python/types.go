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
	ref   func(*contract.Def) string // It returns the annotation for a reference.
	input bool                       // A param also accepts the covariant collections and nativeTypes.
}

func (a annotator) annotation(t *contract.Type) string { return a.annotationInFormat(t, t.Format()) }

// nativeTypes are the Python types that the runtime can send as a string of each format.
var nativeTypes = map[string][]struct{ module, name string }{
	"moment":   {{"datetime", "datetime"}, {"datetime", "date"}},
	"span":     {{"datetime", "timedelta"}},
	"network":  {{"._params", "IPValue"}},
	"location": {{"pathlib", "PurePath"}},
}

// annotationInFormat is like annotation, but takes the format as an argument, because
// the items of an array inherit its format.
func (a annotator) annotationInFormat(t *contract.Type, format string) string {
	switch {
	case t.Ref != nil:
		return a.ref(t.Ref)
	case len(t.Enum) > 0:
		return a.useImport("typing", "Literal") + "[" + strings.Join(literals(t), ", ") + "]"
	case len(t.Kinds) == 0:
		return a.useImport("typing", "Any")
	}
	var options []string
	for _, kind := range t.Kinds {
		options = append(options, a.kind(t, kind, format))
		if kind == contract.String && a.input {
			for _, native := range nativeTypes[format] {
				options = append(options, a.useImport(native.module, native.name))
			}
		}
	}
	if t.Nullable {
		options = append(options, "None")
	}
	return strings.Join(options, " | ")
}

var scalars = map[contract.Kind]string{
	contract.String:  "str",
	contract.Integer: "int",
	contract.Number:  "float",
	contract.Boolean: "bool",
}

func (a annotator) kind(t *contract.Type, kind contract.Kind, itemFormat string) string {
	switch kind {
	case contract.Array:
		item := a.annotationInFormat(t.Items, cmp.Or(t.Items.Format(), itemFormat))
		return a.collection("list", "Collection") + "[" + item + "]"
	case contract.Object:
		if t.Values == nil {
			return a.collection("dict", "Mapping") + "[str, " + a.useImport("typing", "Any") + "]"
		}
		return a.collection("dict", "Mapping") + "[str, " + a.annotation(t.Values) + "]"
	default:
		return scalars[kind]
	}
}

func (a annotator) collection(concrete, abstract string) string {
	if a.input {
		return a.useImport("collections.abc", abstract)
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

// dependencyOrder returns the roots and every definition that they refer to. Each comes
// after those that it refers to, unless they form a cycle.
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
	inputs  []*contract.Def // the definitions that are used in params
	written map[*contract.Def]bool
}

func typesModule(c *contract.Contract) []byte {
	var params []*contract.Def
	for _, m := range c.Methods() {
		params = append(params, m.Params)
	}
	w := typesWriter{module: newModule(), inputs: dependencyOrder(params), written: map[*contract.Def]bool{}}
	afterClass := false
	for _, d := range dependencyOrder(c.Defs()) {
		isClass := d.Struct && !hasKeywordField(d)
		w.Linef("")
		if isClass || afterClass { // PEP 8 puts two blank lines around a class.
			w.Linef("")
		}
		switch {
		case isClass:
			w.class(d)
		case d.Struct:
			w.functionalTypedDict(d)
		default:
			w.alias(d)
		}
		w.written[d] = true
		afterClass = isClass
	}
	return w.render("The params, results and messages of the API. Results and messages are plain JSON values.")
}

func hasKeywordField(d *contract.Def) bool {
	return slices.ContainsFunc(d.AllFields(), func(f *contract.Field) bool { return identifier(f.Name) != f.Name })
}

// annotate returns t as it is written inside owner. It is quoted if it refers to a
// definition that has not been written yet.
func (w typesWriter) annotate(owner *contract.Def, t *contract.Type) string {
	isForwardRef := false
	ref := func(d *contract.Def) string {
		isForwardRef = isForwardRef || !w.written[d]
		return nullableRef(d)
	}
	a := annotator{module: w.module, ref: ref, input: slices.Contains(w.inputs, owner)}
	text := a.annotation(t)
	if isForwardRef {
		return fmt.Sprintf("%q", text)
	}
	return text
}

func (w typesWriter) fieldType(owner *contract.Def, f *contract.Field) string {
	if f.Required {
		return w.annotate(owner, f.Type)
	}
	return w.useImport("typing", "NotRequired") + "[" + w.annotate(owner, f.Type) + "]"
}

func fieldDoc(f *contract.Field) string {
	if f.Deprecated {
		return "Deprecated. " + f.Doc()
	}
	return f.Doc()
}

func (w typesWriter) class(d *contract.Def) {
	w.Linef("class %s(%s):", d.Name, w.useImport("typing", "TypedDict"))
	w.docstring(indent, d.Description)
	for i, f := range d.AllFields() {
		if i == 0 {
			w.Linef("")
		}
		w.Lines(indent, f.Name+": "+w.fieldType(d, f))
		w.docstring(indent, fieldDoc(f))
	}
}

// functionalTypedDict writes the only form of TypedDict that allows keywords as keys.
func (w typesWriter) functionalTypedDict(d *contract.Def) {
	w.Linef("%s = %s(", d.Name, w.useImport("typing", "TypedDict"))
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
	head := d.Name + ": " + w.useImport("typing", "TypeAlias") + " = "
	line := head + w.annotate(d, d.Type)
	if len(line) > lineWidth && len(d.Enum) > 0 {
		w.bracketedList("", head+"Literal[", literals(d.Type), "]")
	} else {
		w.Linef("%s", line)
	}
	lines := wrap("", d.Description)
	if d.HasEnumDescriptions() {
		lines = append(lines, "")
	}
	for _, v := range d.Enum {
		if v.Description != "" {
			lines = append(lines, wrap("", "- `"+v.Text+"`: "+v.Description)...)
		}
	}
	w.docLines("", lines)
}
