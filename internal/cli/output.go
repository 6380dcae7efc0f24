package cli

import (
	"bytes"
	"fmt"
	"io"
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
	format := normalize(c.format)
	known := slices.Concat(commonFormats, extra)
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

// formatGiven reports whether the user asked for a format.
func (c *cli) formatGiven() bool { return c.format != "" || c.json }

// isJSON reports whether format is one of the three JSON formats.
func isJSON(format string) bool { return strings.HasPrefix(format, formatJSON) }

// isForPeople reports whether format can hold several tables and text between them.
func isForPeople(format string) bool {
	return format == string(table.Aligned) || format == string(table.Markdown)
}

// A report holds a result both as data for JSON and as the rows of a table.
type report struct {
	result any // as the method returned it, for JSON
	items  any // the list in it, for json-line; nil if there is none
	header []string
	rows   [][]string
}

// addRow adds a row, with each cell as fmt.Sprint writes it.
func (r *report) addRow(cells ...any) {
	r.rows = append(r.rows, formatEach(cells, func(cell any) string { return fmt.Sprint(cell) }))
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
	case isJSON(format):
		return c.printJSON(r.result, format == formatJSONPretty)
	default:
		return writeTable(c.Stdout, table.Style(format), r.header, r.rows)
	}
}

// printTextOrReport prints text, unless the user asked for a format.
func (c *cli) printTextOrReport(text string, r report) error {
	if c.formatGiven() {
		return c.print(r)
	}
	_, err := fmt.Fprint(c.Stdout, text)
	return err
}

func writeTable(w io.Writer, style table.Style, header []string, rows [][]string) error {
	t := table.NewWriter(w, style, header...)
	for _, row := range rows {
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
	var options []jsontext.Options
	if pretty {
		options = append(options, jsontext.WithIndent("  "))
	}
	return jsontext.NewEncoder(c.Stdout, options...).WriteValue(data)
}

// printLines writes each item of a list as a line of JSON.
func (c *cli) printLines(items any) error {
	data, err := rpc.Marshal(items)
	if err != nil {
		return err
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(data))
	if _, err := dec.ReadToken(); err != nil { // the opening bracket
		return err
	}

	var out bytes.Buffer
	for dec.PeekKind() != ']' {
		item, err := dec.ReadValue()
		if err != nil {
			return err
		}
		out.Write(item)
		out.WriteByte('\n')
	}
	_, err = out.WriteTo(c.Stdout)
	return err
}
