package contract

import "slices"

func isStruct(n *Node) bool { return n.Get("properties") != nil || n.Get("allOf") != nil }

// defineAll reads the body of every definition, and then checks how they are composed.
func (l *loader) defineAll(defs []*Def) error {
	for _, d := range defs {
		if err := l.define(d); err != nil {
			return err
		}
	}
	for _, d := range defs {
		if err := checkNoAllOfCycle(d, nil); err != nil {
			return err
		}
	}
	for _, d := range defs {
		names := Scope{}
		for _, f := range d.AllFields() {
			if err := names.Claim(f.Name, f.Place); err != nil {
				return d.Errorf("%w", err)
			}
		}
	}
	return nil
}

func (l *loader) define(d *Def) (err error) {
	n := d.node
	switch {
	case d.Struct:
		err = l.defineStruct(d)
	case n.Get("$ref") != nil:
		err = n.Errorf("a definition cannot be just a reference")
	default:
		d.Type, err = l.readSchema(n)
	}
	if err != nil {
		return err
	}
	if d.Description == "" {
		return n.Errorf("a definition needs a description")
	}
	return nil
}

func (l *loader) defineStruct(d *Def) error {
	n := d.node
	if err := structShape.check(n); err != nil {
		return err
	}
	if err := d.readCommon(); err != nil {
		return err
	}
	if !d.Is(Object) {
		return n.Get("type").Errorf(`a schema with properties must be of type "object"`)
	}
	for _, ref := range n.childrenOf("allOf") {
		part, err := l.structRef(ref)
		if err != nil {
			return err
		}
		d.Parts = append(d.Parts, part)
	}
	for _, property := range n.childrenOf("properties") {
		f, err := l.readField(property)
		if err != nil {
			return err
		}
		d.Fields = append(d.Fields, f)
	}
	for _, name := range n.childrenOf("required") {
		i := slices.IndexFunc(d.Fields, func(f *Field) bool { return f.Name == name.Text })
		if i < 0 {
			return name.Errorf("%q is not one of this object's own properties", name.Text)
		}
		d.Fields[i].Required = true
	}
	return nil
}

func (l *loader) readField(n *Node) (*Field, error) {
	if !snakeName.MatchString(n.Key) {
		return nil, n.Errorf("a property's name must be in snake_case")
	}
	t, err := l.readSchema(n)
	if err != nil {
		return nil, err
	}
	if t.Ref == nil && t.Description == "" {
		return nil, n.Errorf("a property needs a description")
	}
	if t.Description == "" {
		t.Description = t.Ref.node.textOf("description")
	}
	return &Field{Type: t, Name: n.Key}, nil
}

// checkNoAllOfCycle refuses a definition that is composed of itself. The definitions
// that contain d are in outer.
func checkNoAllOfCycle(d *Def, outer []*Def) error {
	if slices.Contains(outer, d) {
		return d.Errorf("%s is part of itself through allOf", d.Name)
	}
	for _, part := range d.Parts {
		if err := checkNoAllOfCycle(part, append(outer, d)); err != nil {
			return err
		}
	}
	return nil
}
