package python

import (
	"fmt"
	"strings"

	"monocle/tools/apigen/contract"
)

// rowDef returns the object that a method streams or lists, or nil.
func rowDef(m *contract.Method) *contract.Def {
	rows := m.Items
	if m.List != nil {
		rows = m.List.Rows
	}
	if rows == nil {
		return nil
	}
	if d := rows.Resolved().Items.Ref; d != nil && d.Struct {
		return d
	}
	return nil
}

// columnsModule returns _columns.py, which tells the runtime how to make a DataFrame
// of each method's rows.
func columnsModule(c *contract.Contract) []byte {
	m := newModule()
	table := "dict[str, str | list[str]]"
	written := map[*contract.Def]bool{}
	var entries []string
	for _, method := range c.Methods() {
		d := rowDef(method)
		if d == nil {
			continue
		}
		entries = append(entries, fmt.Sprintf("%q: _%s", method.Name, d.Name))
		if written[d] {
			continue
		}
		written[d] = true
		var columns []string
		for _, f := range d.AllFields() {
			columns = append(columns, fmt.Sprintf("%q: %s", f.Name, columnKind(f.Resolved())))
		}
		m.Linef("")
		m.bracketedList("", "_"+d.Name+": "+table+" = {", columns, "}")
	}
	m.Linef("")
	m.bracketedList("", "COLUMNS: dict[str, "+table+"] = {", entries, "}")
	return m.render("The fields of each method's rows: a kind, or a list of categories.")
}

func columnKind(t *contract.Type) string {
	switch {
	case t.Is(contract.String) && len(t.Enum) > 0:
		return "[" + strings.Join(literals(t), ", ") + "]"
	case t.Is(contract.Number) && t.Format() == "moment":
		return `"moment"`
	case t.Is(contract.Array) && t.Items.Resolved().Is(contract.Integer):
		return `"integers"`
	case len(t.Kinds) == 1:
		return fmt.Sprintf("%q", t.Kinds[0])
	default:
		return `"object"`
	}
}
