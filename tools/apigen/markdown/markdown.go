// Package markdown emits the API's reference page.
package markdown

import (
	"fmt"
	"slices"
	"strings"

	"monocle/tools/apigen/contract"
	"monocle/tools/apigen/prose"
)

const introduction = "Send `{\"method\": ..., \"params\": ...}` to the server's `/ws`, " +
	"with an `id` if answers must be told apart. " +
	"A call ends in one `result` or one `error`, whose codes are in [ErrorCode](#type-errorcode). " +
	"A streaming method sends `progress` and `stream` messages first. " +
	"The examples work against `monocle server --demo`."

type page struct {
	prose.Writer
}

// Emit returns api.md.
func Emit(c *contract.Contract) (map[string][]byte, error) {
	p := &page{}
	p.Lines("", "<!-- "+contract.Notice+" -->", "", "# API reference")
	p.paragraphs(introduction)
	p.header("Method", "Role", "Summary")
	for _, m := range c.Methods() {
		p.row(methodLink(m.Name), m.Role, strings.TrimSpace(m.Summary+" "+deprecation(m)))
	}

	for _, m := range c.Methods() {
		p.method(m)
	}
	p.Linef("\n## Types")
	for _, d := range linkedDefs(c) {
		p.Linef("\n### Type %s", d.Name)
		p.paragraphs(d.Description)
		p.def(d)
	}
	return map[string][]byte{"api.md": p.Bytes()}, nil
}

// linkedDefs returns the definitions that need a section of their own, in order of
// name. One that is shown inside a method or another definition needs none, unless
// something links to it.
func linkedDefs(c *contract.Contract) []*contract.Def {
	shown := map[*contract.Def]bool{}
	linked := map[*contract.Def]bool{}
	for _, m := range c.Methods() {
		shown[m.Params] = true
		shown[m.Result] = true
		linked[m.Progress] = true
		linked[m.Stream] = true
	}
	for _, d := range c.Defs() {
		for _, part := range d.Parts {
			shown[part] = true
		}
		d.Walk(func(t *contract.Type) { linked[t.Ref] = true })
	}
	defs := slices.DeleteFunc(c.Defs(), func(d *contract.Def) bool { return shown[d] && !linked[d] })
	slices.SortFunc(defs, func(a, b *contract.Def) int { return strings.Compare(a.Name, b.Name) })
	return defs
}

func methodLink(name string) string {
	return "[`" + name + "`](#" + strings.ReplaceAll(name, ".", "") + ")"
}

func defLink(d *contract.Def) string {
	return "[" + d.Name + "](#type-" + strings.ToLower(d.Name) + ")"
}

func deprecation(m *contract.Method) string {
	if m.ReplacedBy == "" {
		return ""
	}
	return "**Deprecated:** use " + methodLink(m.ReplacedBy) + "."
}

// traitsOf returns the sentences on a method's role, limits, pkg_id and streaming.
func traitsOf(m *contract.Method) string {
	traits := "Needs the `" + m.Role + "` role."
	if m.Control {
		traits += " No rate limit applies to it."
	}
	if m.Costly {
		traits += " It draws on the server's budget for costly work."
	}
	if m.PkgID != 0 {
		traits += fmt.Sprintf(" Its `pkg_id` is %d.", m.PkgID)
	}
	if m.Streaming() {
		traits += " Streaming: `progress` messages hold " + defLink(m.Progress)
		if m.Stream != nil {
			traits += ", and `stream` messages hold " + defLink(m.Stream)
		}
		traits += "."
	}
	return traits
}

func (p *page) method(m *contract.Method) {
	p.Linef("\n## %s", m.Name)
	p.paragraphs(m.Summary+" "+m.Description, deprecation(m), traitsOf(m), "**Params.** "+m.Params.Description)
	p.def(m.Params)
	p.paragraphs("**Result.** " + m.Result.Description)
	p.def(m.Result)
	for _, example := range m.Examples {
		caption := "**Example.** " + example.Summary
		if example.Error != "" {
			caption += " It ends in `" + example.Error + "`."
		}
		p.paragraphs(caption)
		p.Lines("", "", "```json", `{"method": "`+m.Name+`", "params": `+example.Params.JSON()+"}", "```")
	}
}

func (p *page) def(d *contract.Def) {
	switch {
	case d.Struct:
		p.fields(d.AllFields())
	case d.HasEnumDescriptions():
		p.header("Value", "Meaning")
		for _, v := range d.Enum {
			p.row("`"+v.Text+"`", v.Description)
		}
	default:
		p.paragraphs("Type: " + typeOf(d.Type) + ".")
	}
}

func (p *page) fields(fields []*contract.Field) {
	if len(fields) == 0 {
		return
	}
	p.header("Field", "Type", "Required", "Description")
	for _, f := range fields {
		var required string
		if f.Required {
			required = "yes"
		}
		doc := f.Doc()
		if f.Deprecated {
			doc = "**Deprecated.** " + doc
		}
		p.row("`"+f.Name+"`", typeOf(f.Type), required, doc)
	}
}

func (p *page) paragraphs(paragraphs ...string) {
	for _, paragraph := range paragraphs {
		if paragraph != "" {
			p.Lines("", "", paragraph)
		}
	}
}

func (p *page) header(titles ...string) {
	p.Linef("")
	p.row(titles...)
	p.Linef("|%s", strings.Repeat("---|", len(titles)))
}

var cellEscaper = strings.NewReplacer("|", `\|`, "\n", " ")

func (p *page) row(cells ...string) {
	for _, cell := range cells {
		p.WriteString("| " + cellEscaper.Replace(cell) + " ")
	}
	p.Linef("|")
}
