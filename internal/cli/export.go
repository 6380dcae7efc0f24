package cli

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/text/table"
)

// exportFlags are the flags that say how elements are written.
type exportFlags struct {
	fields           []string
	timeFormat       string
	pretty           bool
	mrtPath, mrtType string
	endless          bool // rows are shown as they come, and an interrupt is the usual end

	sqlitePath  string
	sqliteReset bool
	snapshot    string // if set, the value of an extra column in SQLite
}

func (e *exportFlags) register(flags *pflag.FlagSet) {
	flags.StringSliceVarP(&e.fields, "fields", "f", nil, "write these `fields`, such as timestamp,prefix,as_path")
	flags.StringVar(&e.timeFormat, "time-format", "", "write times in this `format`: unix (default) or rfc3339")
	flags.BoolVar(&e.pretty, "pretty", false, "the same as --format json-pretty")
	flags.StringVarP(&e.mrtPath, "mrt-path", "M", "", "write the matches to this MRT `file`, compressed as its name says; - for stdout")
	flags.StringVar(&e.mrtType, "mrt-type", "", "the `kind` of file for -M: rib or updates (default: as the input)")
}

// An exporter runs a method that streams a file in the given layout.
type exporter func(layout api.Layout, status *statusLine, write func(*api.ExportChunk) error) (exported, error)

type exported struct {
	api.Outcome
	isRIB bool
}

// export writes what run streams in the format that the flags choose.
func (c *cli) export(ctx context.Context, flags *exportFlags, run exporter) error {
	c.json = c.json || flags.pretty
	format, err := c.chosenFormat(string(api.ExportFormatPSV), string(api.ExportFormatBgpdump))
	if err != nil {
		return err
	}
	if flags.sqlitePath != "" {
		return c.exportSQLite(ctx, flags, run)
	}
	if flags.mrtPath != "" {
		return c.exportMRT(ctx, flags, run)
	}
	if flags.mrtType != "" {
		return misusef("--mrt-type needs --mrt-path")
	}

	layout := api.Layout{Format: api.ExportFormat(format), Fields: flags.fields, TimeFormat: api.TimeFormat(flags.timeFormat)}
	out := rowPrinter(plainRows{c.Stdout})
	switch format {
	case formatJSON, formatJSONPretty:
		layout.Format, out = api.ExportFormatJSONLine, &jsonArray{w: c.Stdout, pretty: format == formatJSONPretty}
	case string(table.Aligned):
		layout.Format, out = api.ExportFormatCSV, &alignedRows{w: c.Stdout, eager: flags.endless}
	}
	status := c.newStatusLine()
	_, sharesScreen := terminalWidth(c.Stdout)
	result, err := run(layout, status, func(chunk *api.ExportChunk) error {
		if sharesScreen {
			status.clear()
		}
		return out.print(chunk.Text)
	})
	status.clear()
	if err != nil {
		if flags.endless && ctx.Err() != nil {
			_ = out.finish() // the interrupt is what is reported
		}
		return err
	}
	if err := out.finish(); err != nil {
		return err
	}
	return c.reportLosses(result.Outcome)
}

// reportLosses says what a result lacks, and returns errPartial if anything.
func (c *cli) reportLosses(outcome api.Outcome) error {
	for _, failure := range outcome.Failures {
		c.notef("%s: %s", failure.File, failure.Reason)
	}
	if outcome.RPKI != nil {
		c.warnIfStale(api.RefreshSourceRPKI, *outcome.RPKI)
	}
	if n := outcome.OtherFamilyRecords; n > 0 {
		c.notef("left out %s records of VPN, flowspec or other routes that are not plain IPv4 or IPv6", humanize.Comma(n))
	}
	if outcome.Truncated {
		c.notef("stopped at --max-results %d; more elements match", outcome.TotalMessages)
	}
	if len(outcome.Failures) > 0 {
		c.notef("the result is incomplete: %s elements written", humanize.Comma(outcome.TotalMessages))
	}
	if !outcome.Complete {
		return errPartial
	}
	return nil
}

// A rowPrinter turns whole rows of an export into the user's output.
type rowPrinter interface {
	print(rows []byte) error
	finish() error
}

type plainRows struct{ io.Writer }

func (p plainRows) print(rows []byte) error {
	_, err := p.Write(rows)
	return err
}

func (plainRows) finish() error { return nil }

// jsonArray makes one document of JSON lines.
type jsonArray struct {
	w      io.Writer
	pretty bool
	begun  bool
	buf    []byte
}

func (a *jsonArray) print(rows []byte) (err error) {
	a.buf = a.buf[:0]
	for row := range bytes.Lines(rows) {
		separator := byte(',')
		if !a.begun {
			separator, a.begun = '[', true
		}
		a.buf = append(a.buf, separator, '\n')
		if !a.pretty {
			a.buf = append(a.buf, row[:len(row)-1]...)
		} else if a.buf, err = jsontext.AppendFormat(append(a.buf, "  "...), row, jsontext.WithIndentPrefix("  "), jsontext.WithIndent("  ")); err != nil {
			return err
		}
	}
	_, err = a.w.Write(a.buf)
	return err
}

func (a *jsonArray) finish() error {
	end := "\n]\n"
	if !a.begun {
		end = "[]\n"
	}
	_, err := io.WriteString(a.w, end)
	return err
}

// alignedRows makes a table of CSV, whose first row is the header.
type alignedRows struct {
	w     io.Writer
	table *table.Writer
	eager bool // the first rows set the widths, and none waits
	rows  int
}

func (a *alignedRows) print(rows []byte) error {
	err := eachRecord(rows, func(record []string) error {
		if a.table == nil {
			a.table = table.NewWriter(a.w, table.Aligned, record...)
			return nil
		}
		a.rows++
		return a.table.Row(record...)
	})
	if err == nil && a.eager && a.rows > 0 {
		return a.table.Flush()
	}
	return err
}

func (a *alignedRows) finish() error {
	if a.table == nil {
		return nil
	}
	return a.table.Close()
}

// eachRecord visits whole rows of CSV.
func eachRecord(rows []byte, visit func([]string) error) error {
	for r := csv.NewReader(bytes.NewReader(rows)); ; {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(record)
		}
		if err != nil {
			return err
		}
	}
}
