package typescript

import (
	"slices"
	"strings"

	"monocle/tools/apigen/contract"
)

func typesModule(c *contract.Contract) []byte {
	m := newModule()
	for _, d := range c.Defs() {
		m.Linef("")
		if d.Struct {
			m.object(d)
		} else {
			m.alias(d)
		}
	}
	return m.Bytes()
}

func (m *module) object(d *contract.Def) {
	head := "export interface " + d.Name
	var parts []string
	for _, part := range d.Parts {
		parts = append(parts, part.Name)
	}
	if len(parts) > 0 {
		head += " extends " + strings.Join(parts, ", ")
	}
	m.doc("", d.Description)
	if len(d.Fields) == 0 {
		m.Linef("%s {}", head)
		return
	}
	m.Linef("%s {", head)
	for _, f := range d.Fields {
		var tag string
		if f.Deprecated {
			tag = "@deprecated"
		}
		m.doc(indent, f.Doc(), tag)
		optional := "?"
		if f.Required {
			optional = ""
		}
		m.Lines(indent, f.Name+optional+": "+typeOf(f.Type, "")+";")
	}
	m.Linef("}")
}

func (m *module) alias(d *contract.Def) {
	m.doc("", d.Description)
	line := "export type " + d.Name + " = " + typeOf(d.Type, "") + ";"
	fitsOneLine := len(line) <= lineWidth && !d.HasEnumDescriptions()
	if len(d.Enum) == 0 || fitsOneLine {
		m.Linef("%s", line)
		return
	}
	m.Linef("export type %s =", d.Name)
	for i, v := range d.Enum {
		m.doc(indent, v.Description)
		end := ""
		if i == len(d.Enum)-1 {
			end = ";"
		}
		m.Lines(indent, "| "+v.JSON()+end)
	}
}

// typeOf returns t in TypeScript, with qualifier before the name of each definition.
func typeOf(t *contract.Type, qualifier string) string {
	return strings.Join(unionMembers(t, qualifier), " | ")
}

// unionMembers returns the members of t's union.
func unionMembers(t *contract.Type, qualifier string) []string {
	var members []string
	switch {
	case t.Ref != nil:
		members = append(members, qualifier+t.Ref.Name)
	case len(t.Enum) > 0:
		for _, v := range t.Enum {
			members = append(members, v.JSON())
		}
	case len(t.Kinds) == 0:
		members = append(members, "unknown")
	default:
		for _, kind := range t.Kinds {
			members = append(members, kindOf(t, kind, qualifier))
		}
		if takesDate(t) {
			members = append(members, "Date")
		}
	}
	// An interface cannot say that it may be null, so each use of it must.
	isNullableInterface := t.Ref != nil && t.Ref.Struct && t.Ref.Nullable
	if t.Nullable || isNullableInterface {
		members = append(members, "null")
	}
	return slices.Compact(members)
}

// takesDate reports whether t is a time in a param, where a Date is accepted too.
// Such a time has several kinds. A time in a result has one kind, and stays plain JSON.
func takesDate(t *contract.Type) bool {
	return t.Format() == "moment" && len(t.Kinds) > 1
}

func kindOf(t *contract.Type, kind contract.Kind, qualifier string) string {
	switch {
	case kind == contract.Integer:
		return "number"
	case kind == contract.Array && takesDate(t):
		return "(" + typeOf(t.Items, qualifier) + " | Date)[]"
	case kind == contract.Array && len(unionMembers(t.Items, qualifier)) > 1:
		return "(" + typeOf(t.Items, qualifier) + ")[]"
	case kind == contract.Array:
		return typeOf(t.Items, qualifier) + "[]"
	case kind == contract.Object && t.Values != nil:
		return "{ [key: string]: " + typeOf(t.Values, qualifier) + " }"
	case kind == contract.Object:
		return "{ [key: string]: unknown }"
	}
	return string(kind)
}
