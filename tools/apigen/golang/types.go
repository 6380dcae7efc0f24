package golang

import (
	"math"
	"path"
	"slices"
	"strings"

	"github.com/dave/jennifer/jen"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

func (e *emitter) def(f *jen.File, d *contract.Def) {
	e.claim(e.names, d.Name, d.Place)
	comment(f.Group, d.Name+": "+d.Description)
	switch {
	case d.GoType == "" && d.Struct:
		f.Type().Id(d.Name).StructFunc(func(g *jen.Group) { e.fields(f, g, d) })
	case d.GoType == "" && d.Is(contract.String) && len(d.Enum) > 0:
		f.Type().Id(d.Name).String().Line()
		e.constants(f, d)
	default:
		f.Type().Id(d.Name).Op("=").Add(e.nonNullType(f, d.Type))
	}
	f.Line()
}

func (e *emitter) constants(f *jen.File, d *contract.Def) {
	comment(f.Group, "The values of "+d.Name+".")
	f.Const().DefsFunc(func(g *jen.Group) {
		for _, v := range d.Enum {
			comment(g, v.Description)
			name := e.claim(e.names, d.Name+prose.Pascal(v.Text), v.Place)
			g.Id(name).Id(d.Name).Op("=").Lit(v.Text)
		}
	})
}

func (e *emitter) fields(f *jen.File, g *jen.Group, d *contract.Def) {
	names := contract.Scope{}
	for _, part := range d.Parts {
		g.Id(e.claim(names, part.Name, part.Place))
	}
	for i, field := range d.Fields {
		if i > 0 || len(d.Parts) > 0 {
			g.Line()
		}
		doc := field.Doc()
		if field.Deprecated {
			doc += " It is kept for older clients."
		}
		comment(g, doc)

		goType := e.goType(f, field.Type)
		tag := field.Name
		if !field.Required {
			tag += ",omitzero"
			if needsPointer(field.Type) {
				goType = jen.Op("*").Add(goType)
			}
		}
		name := e.claim(names, prose.Pascal(field.Name), field.Place)
		g.Id(name).Add(goType).Tag(map[string]string{"json": tag})
	}
}

func (e *emitter) goType(f *jen.File, t *contract.Type) jen.Code {
	if t.Resolved().Nullable {
		return jen.Op("*").Add(e.nonNullType(f, t))
	}
	return e.nonNullType(f, t)
}

// nonNullType returns the Go type of t, ignoring whether it may be null.
func (e *emitter) nonNullType(f *jen.File, t *contract.Type) jen.Code {
	switch {
	case t.GoType != "":
		dot := strings.LastIndex(t.GoType, ".")
		pkg, name := t.GoType[:dot], t.GoType[dot+1:]
		if strings.HasPrefix(pkg, "monocle/") {
			f.ImportName(pkg, path.Base(pkg)) // Otherwise the import would get an alias.
		}
		return jen.Qual(pkg, name)
	case t.Ref != nil:
		return jen.Id(t.Ref.Name)
	case len(t.Kinds) > 1:
		e.errs = append(e.errs, t.Errorf("a union of types needs x-go-type"))
	case t.Base64:
		return jen.Index().Byte()
	case t.Is(contract.String):
		return jen.String()
	case t.Is(contract.Boolean):
		return jen.Bool()
	case t.Is(contract.Number):
		return jen.Float64()
	case t.Is(contract.Integer) && isUint32(t):
		return jen.Uint32()
	case t.Is(contract.Integer):
		return jen.Int64()
	case t.Is(contract.Array):
		return jen.Index().Add(e.goType(f, t.Items))
	case t.Values != nil:
		return jen.Map(jen.String()).Add(e.goType(f, t.Values))
	case t.Is(contract.Object):
		return jen.Map(jen.String()).Any()
	}
	return jen.Any()
}

func isUint32(t *contract.Type) bool {
	minimum, hasMinimum := t.Keyword("minimum").Number()
	maximum, _ := t.Keyword("maximum").Number()
	return hasMinimum && minimum >= 0 && maximum == math.MaxUint32
}

// needsPointer reports whether an optional field needs a pointer to tell its
// zero value from its absence.
func needsPointer(field *contract.Type) bool {
	t := field.Resolved()
	switch {
	case field.GoType != "" || t.GoType != "" || t.Nullable:
		return false
	case field.Ref != nil && field.Ref.Struct:
		return true
	case t.Is(contract.Boolean):
		return field.Default == nil || field.Default.Text != "false"
	case t.Is(contract.Integer) && excludesZero(t):
		return false
	case t.Is(contract.Integer), t.Is(contract.Number):
		value, ok := field.Default.Number()
		return !ok || value != 0
	}
	return false
}

func excludesZero(t *contract.Type) bool {
	if len(t.Enum) > 0 {
		return !slices.ContainsFunc(t.Enum, func(v contract.EnumValue) bool { return v.Text == "0" })
	}
	minimum, _ := t.Keyword("minimum").Number()
	return minimum > 0
}
