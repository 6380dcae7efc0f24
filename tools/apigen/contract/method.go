package contract

import (
	"slices"
	"strings"
)

func (l *loader) method(file *File, n *Node) (*Method, error) {
	if err := methodShape.check(n); err != nil {
		return nil, err
	}
	if !snakeName.MatchString(strings.TrimPrefix(n.Key, file.Name+".")) {
		return nil, n.Errorf("a method's name must be in snake_case, alone or after %q", file.Name+".")
	}
	m := &Method{
		Place:       n.Place,
		Name:        n.Key,
		Summary:     n.text("summary"),
		Description: n.text("description"),
		Role:        n.text("role"),
		Control:     n.text("control") == "true",
		Shared:      n.text("shared") == "true",
		Resumable:   n.text("resumable") == "true",
		ReplacedBy:  n.text("replaced_by"),
	}
	if err := l.checkValue(n.Get("role"), "Role"); err != nil {
		return nil, err
	}
	payloads := map[string]**Def{"params": &m.Params, "result": &m.Result, "progress": &m.Progress, "stream": &m.Stream}
	for _, member := range n.Children {
		if payload := payloads[member.Key]; payload != nil {
			def, err := l.structRef(member)
			if err != nil {
				return nil, err
			}
			*payload = def
		}
	}
	if m.Stream != nil && m.Progress == nil {
		return nil, n.Errorf(`a method with "stream" needs "progress"`)
	}
	if m.Shared && m.Progress == nil {
		return nil, n.Errorf(`a method with "shared" needs "progress"`)
	}
	if err := readList(m, n.Get("list")); err != nil {
		return nil, err
	}
	if err := readAddresses(m, n); err != nil {
		return nil, err
	}
	if items := n.Get("items"); items != nil {
		if m.Items = arrayField(m.Stream, items.Text); m.Items == nil {
			return nil, items.Errorf(`%q is not a required array in "stream"`, items.Text)
		}
	}
	if m.Resumable && (m.Items == nil || !has(m.Params, "after_seq") || !has(m.Progress, "after_seq") || !has(m.Result, "last_seq")) {
		return nil, n.Errorf(`a resumable method needs "items", after_seq in its params and progress, and last_seq in its result`)
	}
	return m, l.readExamples(m, n.Get("examples"))
}

func has(d *Def, name string) bool {
	return slices.ContainsFunc(d.AllFields(), func(f *Field) bool { return f.Name == name })
}

func readList(m *Method, n *Node) error {
	if n == nil {
		return nil
	}
	if err := listShape.check(n); err != nil {
		return err
	}
	if !has(m.Params, "cursor") || !has(m.Result, "next_cursor") {
		return n.Errorf("a list method needs cursor in its params and next_cursor in its result")
	}
	m.List = &List{Rows: arrayField(m.Result, n.text("rows"))}
	if m.List.Rows == nil {
		return n.Errorf(`%q is not a required array in "result"`, n.text("rows"))
	}
	for _, field := range n.Get("fields").Children {
		if !snakeName.MatchString(field.Text) {
			return field.Errorf("a field's name must be in snake_case")
		}
		m.List.Fields = append(m.List.Fields, field.Text)
	}
	m.List.Key, m.List.Search = n.text("key"), n.text("search")
	for _, key := range []string{"key", "search"} {
		if field := n.Get(key); field != nil && !slices.Contains(m.List.Fields, field.Text) {
			return field.Errorf("%q is not one of the list's fields", field.Text)
		}
	}
	m.Description = strings.TrimSpace(m.Description + " `sort` and `where` may name `" + strings.Join(m.List.Fields, "`, `") + "`.")
	return nil
}

func arrayField(d *Def, name string) *Field {
	if d == nil {
		return nil
	}
	for _, f := range d.AllFields() {
		if t := f.Resolved(); f.Name == name && f.Required && t.Is(Array) && !t.Nullable {
			return f
		}
	}
	return nil
}

func (l *loader) readExamples(m *Method, examples *Node) error {
	if len(examples.Children) == 0 {
		return examples.Errorf("a method needs an example")
	}
	for _, n := range examples.Children {
		if err := exampleShape.check(n); err != nil {
			return err
		}
		if code := n.Get("error"); code != nil {
			if err := l.checkValue(code, "ErrorCode"); err != nil {
				return err
			}
		}
		m.Examples = append(m.Examples, Example{Summary: n.text("summary"), Params: n.Get("params"), Error: n.text("error")})
	}
	return nil
}

// checkValue refuses a string that is not in the named enum.
func (l *loader) checkValue(n *Node, enum string) error {
	values, err := l.enum(enum)
	if err == nil && !slices.ContainsFunc(values, func(v EnumValue) bool { return v.Text == n.Text }) {
		return n.Errorf("%q is not a value of %s", n.Text, enum)
	}
	return err
}

func checkMethodNames(methods []*Method) error {
	names := Names{}
	for _, m := range methods {
		if err := names.Claim(m.Name, m.Place); err != nil {
			return err
		}
	}
	for _, m := range methods {
		if m.ReplacedBy != "" && (names[m.ReplacedBy] == "" || m.ReplacedBy == m.Name) {
			return m.Errorf("replaced_by must name another method, not %q", m.ReplacedBy)
		}
	}
	return checkAddresses(methods)
}
