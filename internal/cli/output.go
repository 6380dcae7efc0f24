package cli

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

// The values of --format that are not table styles.
const (
	formatJSON       = "json"
	formatJSONPretty = "json-pretty"
	formatJSONLine   = "json-line"
)

var commonFormats = []string{
	string(table.Aligned), string(table.Markdown), string(table.CSV), string(table.PSV),
	formatJSON, formatJSONPretty, formatJSONLine,
}

// chosenFormat returns the output format, which may also be one of extra.
func (c *cli) chosenFormat(fallback string, extra ...string) (string, error) {
	format, known := strings.ToLower(strings.TrimSpace(c.format)), slices.Concat(commonFormats, extra)
	switch {
	case format == "" && c.json:
		return formatJSONPretty, nil
	case format == "":
		return fallback, nil
	case !slices.Contains(known, format):
		return "", misusef("--format: expected one of %s, got %q", strings.Join(known, ", "), c.format)
	}
	return format, nil
}

// A report is a result in both of its forms.
type report struct {
	result any // as the method returned it, for JSON
	items  any // the list in it, for json-line; nil if there is none
	header []string
	rows   [][]string
}

// print writes r in the chosen format.
func (c *cli) print(r report) error {
	format, err := c.chosenFormat(string(table.Aligned))
	if err != nil {
		return err
	}
	switch {
	case format == formatJSONLine && r.items != nil:
		return c.printLines(r.items)
	case format == formatJSON, format == formatJSONLine, format == formatJSONPretty:
		return c.printJSON(r.result, format == formatJSONPretty)
	}
	t := table.NewWriter(c.Stdout, table.Style(format), r.header...)
	for _, row := range r.rows {
		if err := t.Row(row...); err != nil {
			return err
		}
	}
	return t.Close()
}

func (c *cli) printJSON(v any, pretty bool) error {
	data, err := rpc.Marshal(v)
	if err != nil {
		return err
	}
	return jsontext.NewEncoder(c.Stdout, layout(pretty)...).WriteValue(data)
}

func layout(pretty bool) []jsontext.Options {
	if pretty {
		return []jsontext.Options{jsontext.WithIndent("  ")}
	}
	return nil
}

// printLines writes each item of a list as a line of JSON.
func (c *cli) printLines(items any) error {
	data, err := rpc.Marshal(items)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	dec := jsontext.NewDecoder(bytes.NewBuffer(data))
	for _, err = dec.ReadToken(); err == nil && dec.PeekKind() != ']'; {
		var item jsontext.Value
		item, err = dec.ReadValue()
		out.Write(item)
		out.WriteByte('\n')
	}
	if err == nil {
		_, err = out.WriteTo(c.Stdout)
	}
	return err
}
