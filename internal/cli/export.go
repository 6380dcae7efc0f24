package cli

import (
	"context"

	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/cli/export"
	"monocle/internal/route/rows"
	"monocle/internal/text/table"
)

// exportFlags are the flags that say how elements are written.
type exportFlags struct {
	fields      []string
	timeFormat  string
	pretty      bool
	mrtPath     string
	mrtType     string
	sqlitePath  string
	sqliteReset bool
}

func (e *exportFlags) register(flags *pflag.FlagSet) {
	flags.StringSliceVarP(&e.fields, "fields", "f", nil, "write these `fields`, such as timestamp,prefix,as_path")
	flags.StringVar(&e.timeFormat, "time-format", "", "write times in this `format`: unix (default) or rfc3339")
	flags.BoolVar(&e.pretty, "pretty", false, "the same as --format json-pretty")
	flags.StringVarP(&e.mrtPath, "mrt-path", "M", "",
		"write the matches to this MRT `file`, compressed as its name says; - for stdout")
	flags.StringVar(&e.mrtType, "mrt-type", "", "the `kind` of file for -M: rib or updates (default: as the input)")
}

func (e *exportFlags) registerSQLite(flags *pflag.FlagSet) {
	flags.StringVar(&e.sqlitePath, "sqlite-path", "",
		"add the matches to the table "+export.SQLiteTable+" of this SQLite `file`")
	flags.BoolVar(&e.sqliteReset, "sqlite-reset", false, "empty that table first")
}

// A chunkWriter receives the chunks that an export method streams.
type chunkWriter = func(*api.ExportChunk) error

// An exportSource is a command's call of an export method, such as parse.export.
type exportSource struct {
	call          exportCall
	selection     api.Selection // as call passes it to the method
	defaultLayout rows.Layout   // gives the columns of the method's CSV when no fields are chosen
	// mayNameCollector says that the input decides whether the default columns end with the collector.
	mayNameCollector bool

	// live says that rows are shown as they come, and that an interrupt is the usual end.
	live bool
	// longestMatch says that an address stands for the prefix that covers it.
	longestMatch bool
	// snapshot, if not nil, returns the time of the routing table that is being exported.
	snapshot func() string
}

// exportCall runs an export method with the given layout.
type exportCall func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error)

// collectorLayout is the default layout of the methods that name each row's collector.
var collectorLayout = rows.Layout{Collector: "any"}

// tableColumns returns the columns of an aligned table, which are those of the method's CSV.
func (s exportSource) tableColumns(chosen []string) []string {
	layout := s.defaultLayout
	layout.RPKI = s.selection.AnnotateRPKI
	if len(chosen) > 0 {
		layout.Fields = chosen
	} else if len(s.selection.Filters.RPKI) > 0 || s.selection.RPKIDate != "" {
		layout.RPKI = true
	}
	return layout.Columns()
}

// An exportResult is the part of a result that every export method has.
type exportResult struct {
	api.Outcome
	isRIB bool
}

// export writes the elements of source where the flags say, and in their format.
func (c *cli) export(ctx context.Context, flags *exportFlags, source exportSource) error {
	c.json = c.json || flags.pretty
	format, err := c.chosenFormat(string(api.ExportFormatPSV), string(api.ExportFormatBgpdump))
	if err != nil {
		return err
	}
	source.call = c.withEmptyResultHint(source)
	switch {
	case flags.sqlitePath != "":
		return c.exportSQLite(ctx, flags, source)
	case flags.mrtPath != "":
		return c.exportMRT(ctx, flags, source)
	case flags.mrtType != "":
		return misusef("--mrt-type needs --mrt-path")
	default:
		return c.exportText(ctx, flags, source, format)
	}
}

// exportText prints the elements. The method writes most formats itself. A JSON
// array and an aligned table are made here, from its lines of JSON.
func (c *cli) exportText(ctx context.Context, flags *exportFlags, source exportSource, format string) error {
	layout := api.Layout{
		Format:     api.ExportFormatJSONLine,
		Fields:     flags.fields,
		TimeFormat: api.TimeFormat(flags.timeFormat),
	}
	var out rowPrinter
	switch format {
	case formatJSON, formatJSONPretty:
		out = &jsonArrayPrinter{w: c.Stdout, pretty: format == formatJSONPretty}
	case string(table.Aligned):
		layout.Fields = source.tableColumns(flags.fields)
		lastIsOptional := source.mayNameCollector && len(flags.fields) == 0
		if lastIsOptional {
			layout.Fields = append(layout.Fields, "collector")
		}
		out = &tablePrinter{w: c.Stdout, columns: layout.Fields, live: source.live, lastIsOptional: lastIsOptional}
	default:
		layout.Format = api.ExportFormat(format)
		out = plainPrinter{w: c.Stdout}
	}

	status := c.newStatusLine()
	_, stdoutIsTerminal := terminalWidth(c.Stdout)
	result, err := source.call(layout, status, func(chunk *api.ExportChunk) error {
		if stdoutIsTerminal {
			status.clear()
		}
		return out.print(chunk.Text)
	})
	status.clear()
	if err != nil {
		if source.live && ctx.Err() != nil {
			_ = out.finish() // the interrupt is what is reported
		}
		return err
	}
	if err := out.finish(); err != nil {
		return err
	}
	return c.reportLosses(result.Outcome)
}
