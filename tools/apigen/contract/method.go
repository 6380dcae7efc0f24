package contract

import (
	"slices"
	"strings"
)

func (l *loader) readMethod(file *File, n *Node) (*Method, error) {
	if err := methodShape.check(n); err != nil {
		return nil, err
	}
	if !snakeName.MatchString(strings.TrimPrefix(n.Key, file.Name+".")) {
		return nil, n.Errorf("a method's name must be in snake_case, alone or after %q", file.Name+".")
	}
	m := &Method{
		Place:       n.Place,
		Name:        n.Key,
		Summary:     n.textOf("summary"),
		Description: n.textOf("description"),
		Role:        n.textOf("role"),
		Control:     n.textOf("control") == "true",
		Costly:      n.textOf("costly") == "true",
		Shared:      n.textOf("shared") == "true",
		Resumable:   n.textOf("resumable") == "true",
		ReplacedBy:  n.textOf("replaced_by"),
	}
	if err := l.checkEnumValue(n.Get("role"), "Role"); err != nil {
		return nil, err
	}
	if err := l.readPayloads(m, n); err != nil {
		return nil, err
	}
	if err := readList(m, n.Get("list")); err != nil {
		return nil, err
	}
	if err := readAddresses(m, n); err != nil {
		return nil, err
	}
	if items := n.Get("items"); items != nil {
		m.Items = requiredArrayField(m.Stream, items.Text)
		if m.Items == nil {
			return nil, items.Errorf(`%q is not a required array in "stream"`, items.Text)
		}
	}
	if m.Resumable && !canResume(m) {
		const needs = `"items", after_seq in its params and progress, and last_seq in its result`
		return nil, n.Errorf("a resumable method needs %s", needs)
	}
	if err := l.readExamples(m, n.Get("examples")); err != nil {
		return nil, err
	}
	return m, nil
}

// readPayloads reads the types of a method's params, result, progress and stream.
func (l *loader) readPayloads(m *Method, n *Node) (err error) {
	for _, member := range n.Children {
		switch member.Key {
		case "params":
			m.Params, err = l.structRef(member)
		case "result":
			m.Result, err = l.structRef(member)
		case "progress":
			m.Progress, err = l.structRef(member)
		case "stream":
			m.Stream, err = l.structRef(member)
		}
		if err != nil {
			return err
		}
	}
	if m.Stream != nil && m.Progress == nil {
		return n.Errorf(`a method with "stream" needs "progress"`)
	}
	if m.Costly && m.Progress != nil {
		return n.Errorf(`"costly" is not for a method with "progress", whose handler reserves what it needs`)
	}
	if m.Shared && m.Progress == nil {
		return n.Errorf(`a method with "shared" needs "progress"`)
	}
	return nil
}

// canResume reports whether a method has the fields that clients need to continue it after a reconnect.
func canResume(m *Method) bool {
	return m.Items != nil &&
		hasField(m.Params, "after_seq") &&
		hasField(m.Progress, "after_seq") &&
		hasField(m.Result, "last_seq")
}

func hasField(d *Def, name string) bool {
	return slices.ContainsFunc(d.AllFields(), func(f *Field) bool { return f.Name == name })
}

func readList(m *Method, n *Node) error {
	if n == nil {
		return nil
	}
	if err := listShape.check(n); err != nil {
		return err
	}
	if !hasField(m.Params, "cursor") || !hasField(m.Result, "next_cursor") {
		return n.Errorf("a list method needs cursor in its params and next_cursor in its result")
	}
	m.List = &List{Rows: requiredArrayField(m.Result, n.textOf("rows"))}
	if m.List.Rows == nil {
		return n.Errorf(`%q is not a required array in "result"`, n.textOf("rows"))
	}
	for _, field := range n.Get("fields").Children {
		for name := range strings.SplitSeq(field.Text, ".") {
			if !snakeName.MatchString(name) {
				return field.Errorf("a field's name must be in snake_case, with a dot before that of a member")
			}
		}
		m.List.Fields = append(m.List.Fields, field.Text)
	}
	m.List.Key = n.textOf("key")
	m.List.Search = n.textOf("search")
	for _, key := range []string{"key", "search"} {
		if field := n.Get(key); field != nil && !slices.Contains(m.List.Fields, field.Text) {
			return field.Errorf("%q is not one of the list's fields", field.Text)
		}
	}

	fieldList := "`" + strings.Join(m.List.Fields, "`, `") + "`"
	m.Description = strings.TrimSpace(m.Description + " `sort` and `where` may name " + fieldList + ".")
	return nil
}

// requiredArrayField returns the named field if it is a required array that cannot be
// null, and otherwise nil.
func requiredArrayField(d *Def, name string) *Field {
	if d == nil {
		return nil
	}
	for _, f := range d.AllFields() {
		t := f.Resolved()
		if f.Name == name && f.Required && t.Is(Array) && !t.Nullable {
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
			if err := l.checkEnumValue(code, "ErrorCode"); err != nil {
				return err
			}
		}
		m.Examples = append(m.Examples, Example{
			Summary: n.textOf("summary"),
			Params:  n.Get("params"),
			Error:   n.textOf("error"),
		})
	}
	return nil
}

// checkEnumValue refuses a string that is not in the named enum.
func (l *loader) checkEnumValue(n *Node, enum string) error {
	values, err := l.enum(enum)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(values, func(v EnumValue) bool { return v.Text == n.Text }) {
		return n.Errorf("%q is not a value of %s", n.Text, enum)
	}
	return nil
}

func checkMethodNames(methods []*Method) error {
	names := Scope{}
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
