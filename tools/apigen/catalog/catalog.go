// Package catalog emits the list of methods that the server loads and serves.
package catalog

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/tools/apigen/contract"
)

// methodInfo is MethodInfo of api/system.json.
type methodInfo struct {
	Name         string         `json:"name"`
	Summary      string         `json:"summary"`
	Description  string         `json:"description,omitzero"`
	Streaming    bool           `json:"streaming"`
	Role         string         `json:"role"`
	Control      bool           `json:"control"`
	Costly       bool           `json:"costly,omitzero"`
	Shared       bool           `json:"shared,omitzero"`
	List         *list          `json:"list,omitzero"`
	Items        string         `json:"items,omitzero"`
	PkgID        int            `json:"pkg_id,omitzero"`
	Destinations []string       `json:"destinations,omitzero"`
	Deprecated   bool           `json:"deprecated"`
	ReplacedBy   string         `json:"replaced_by,omitzero"`
	Params       *contract.Node `json:"params"`
	Result       *contract.Node `json:"result"`
	Progress     *contract.Node `json:"progress,omitzero"`
	Stream       *contract.Node `json:"stream,omitzero"`
	Examples     []example      `json:"examples"`
}

type list struct {
	Rows         string   `json:"rows"`
	Fields       []string `json:"fields"`
	Key          string   `json:"key,omitzero"`
	Search       string   `json:"search,omitzero"`
	UnpagedPkgID int      `json:"unpaged_pkg_id,omitzero"`
}

type example struct {
	Summary string         `json:"summary"`
	Params  *contract.Node `json:"params"`
	Error   string         `json:"error,omitzero"`
}

// Emit returns catalog.json, with one method a line and its name first. Diffs then
// stay local, and the registry can read one method alone.
func Emit(c *contract.Contract) (map[string][]byte, error) {
	methods := c.Methods()
	slices.SortFunc(methods, func(a, b *contract.Method) int { return strings.Compare(a.Name, b.Name) })
	lines := make([][]byte, len(methods))
	for i, m := range methods {
		line, err := json.Marshal(describe(m))
		if err != nil {
			return nil, m.Errorf("%w", err)
		}
		lines[i] = line
	}
	array := slices.Concat([]byte("[\n"), bytes.Join(lines, []byte(",\n")), []byte("\n]\n"))
	return map[string][]byte{"catalog.json": array}, nil
}

func describe(m *contract.Method) methodInfo {
	info := methodInfo{
		Name:         m.Name,
		Summary:      m.Summary,
		Description:  m.Description,
		Streaming:    m.Streaming(),
		Role:         m.Role,
		Control:      m.Control,
		Costly:       m.Costly,
		Shared:       m.Shared,
		PkgID:        m.PkgID,
		Destinations: m.Destinations,
		Deprecated:   m.ReplacedBy != "",
		ReplacedBy:   m.ReplacedBy,
		Params:       m.Params.ClosedSchema(),
		Result:       m.Result.Schema(),
	}
	if m.List != nil {
		info.List = &list{
			Rows:         m.List.Rows.Name,
			Fields:       m.List.Fields,
			Key:          m.List.Key,
			Search:       m.List.Search,
			UnpagedPkgID: m.List.UnpagedPkgID,
		}
	}
	if m.Items != nil {
		info.Items = m.Items.Name
	}
	if m.Progress != nil {
		info.Progress = m.Progress.Schema()
	}
	if m.Stream != nil {
		info.Stream = m.Stream.Schema()
	}
	for _, e := range m.Examples {
		info.Examples = append(info.Examples, example(e))
	}
	return info
}
