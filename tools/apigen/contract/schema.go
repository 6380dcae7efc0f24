package contract

import (
	"slices"
	"strconv"
)

// readSchema reads any schema except an object with properties, which must be a definition.
func (l *loader) readSchema(n *Node) (*Type, error) {
	if isStruct(n) {
		return nil, n.Errorf("an object with properties needs a name: move it to $defs")
	}
	ref := n.Get("$ref")
	shape := valueShape
	if ref != nil {
		shape = refShape
	}
	err := shape.check(n)
	if err != nil {
		return nil, err
	}
	t := &Type{Place: n.Place, node: n}
	if err := t.readCommon(); err != nil {
		return nil, err
	}
	if ref != nil {
		t.Ref, err = l.resolve(ref)
		return t, err
	}

	t.Items, err = l.readSubschema(t, "items", Array)
	if err != nil {
		return nil, err
	}
	if t.Items == nil && slices.Contains(t.Kinds, Array) {
		return nil, n.Errorf(`an array needs "items"`)
	}
	t.Values, err = l.readSubschema(t, "additionalProperties", Object)
	if err != nil {
		return nil, err
	}
	if encoding := n.Get("contentEncoding"); encoding != nil {
		if encoding.Text != "base64" || !t.Is(String) {
			return nil, encoding.Errorf("only a string can be encoded, and only in base64")
		}
		t.Base64 = true
	}
	return t, t.readEnum()
}

// readSubschema reads the schema under a keyword, which only a type of the given kind may
// have. It returns nil if the keyword is absent.
func (l *loader) readSubschema(t *Type, keyword string, kind Kind) (*Type, error) {
	n := t.Keyword(keyword)
	if n == nil {
		return nil, nil
	}
	if !slices.Contains(t.Kinds, kind) {
		return nil, n.Errorf("%q needs the type %q", keyword, kind)
	}
	return l.readSchema(n)
}

// readCommon reads the annotations and the type.
func (t *Type) readCommon() error {
	n := t.node
	t.Description = n.textOf("description")
	t.Default = n.Get("default")
	t.Deprecated = n.textOf("deprecated") == "true"
	if goType := n.Get("x-go-type"); goType != nil {
		if !goTypeName.MatchString(goType.Text) {
			return goType.Errorf("expected import/path.Name")
		}
		t.GoType = goType.Text
	}

	types := n.Get("type")
	if types == nil {
		return nil
	}
	names := types.Children
	if types.Kind == '"' {
		names = []*Node{types}
	}
	for _, name := range names {
		switch kind := Kind(name.Text); kind {
		case String, Integer, Number, Boolean, Array, Object:
			t.Kinds = append(t.Kinds, kind)
		case "null":
			t.Nullable = true
		default:
			return name.Errorf("%q is not a type", name.Text)
		}
	}
	if len(t.Kinds) == 0 {
		return types.Errorf("expected a type other than null")
	}
	return nil
}

func (t *Type) readEnum() error {
	if enum := t.Keyword("enum"); enum != nil {
		isStringOrInteger := t.Is(String) || t.Is(Integer)
		if !isStringOrInteger || t.Nullable {
			return enum.Errorf(`an enum must be of type "string" or "integer"`)
		}
		for _, value := range enum.Children {
			if !isOfKind(value, t.Kinds[0]) {
				return value.Errorf("expected a value of type %q", t.Kinds[0])
			}
			t.Enum = append(t.Enum, EnumValue{Node: value})
		}
	}
	for _, n := range t.node.childrenOf("x-enum-descriptions") {
		i := slices.IndexFunc(t.Enum, func(v EnumValue) bool { return v.Text == n.Key })
		if i < 0 || n.Kind != '"' {
			return n.Errorf("expected the description of one of the enum's values")
		}
		t.Enum[i].Description = n.Text
	}
	return nil
}

// isOfKind reports whether a value is of a kind, which must be String or Integer.
func isOfKind(value *Node, kind Kind) bool {
	if kind == String {
		return value.Kind == '"'
	}
	_, err := strconv.ParseInt(value.Text, 10, 64)
	return value.Kind == '0' && err == nil
}

// Walk visits t and the schemas inside it, without following references.
func (t *Type) Walk(visit func(*Type)) {
	if t != nil {
		visit(t)
		t.Items.Walk(visit)
		t.Values.Walk(visit)
	}
}

// Walk visits every schema written in d, without following references.
func (d *Def) Walk(visit func(*Type)) {
	d.Type.Walk(visit)
	for _, f := range d.Fields {
		f.Walk(visit)
	}
}
