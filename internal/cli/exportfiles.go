package cli

import (
	"context"
	"io"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/cli/export"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

// exportMRT writes the elements to the file of --mrt-path.
func (c *cli) exportMRT(ctx context.Context, flags *exportFlags, source exportSource) error {
	kind := normalize(flags.mrtType)
	if kind != "" && kind != "rib" && kind != "updates" {
		return misusef("--mrt-type: expected rib or updates, got %q", flags.mrtType)
	}

	status := c.newStatusLine()
	var result exportResult
	produce := func(w io.Writer) (asRIB bool, err error) {
		result, err = source.call(api.Layout{Format: api.ExportFormatMRT}, status, func(chunk *api.ExportChunk) error {
			_, err := w.Write(chunk.MRT)
			return err
		})
		return kind == "rib" || (kind == "" && result.isRIB), err
	}
	var stats mrt.RIBStats
	err := c.writeFileOrStdout(flags.mrtPath, func(w io.Writer) (err error) {
		defer status.clear()
		stats, err = export.WriteMRT(ctx, w, produce)
		return err
	})
	if err != nil {
		return err
	}

	if stats.Withdrawals > 0 {
		reason := humanize.Comma(stats.Withdrawals) +
			" withdrawals have no place in a table dump; --mrt-type updates keeps them"
		result.Complete = false
		result.TotalMessages -= stats.Withdrawals
		result.Failures = append(result.Failures, api.Failure{File: flags.mrtPath, Reason: reason})
	}
	if result.Complete {
		c.notef("wrote %s elements to %s", humanize.Comma(result.TotalMessages), flags.mrtPath)
	}
	return c.reportLosses(result.Outcome)
}

func (c *cli) writeFileOrStdout(path string, write func(io.Writer) error) error {
	if path == "-" || path == "/dev/stdout" {
		return write(c.Stdout)
	}
	return export.WriteFile(path, write)
}

// exportSQLite writes the elements to the file of --sqlite-path, all of them or none.
func (c *cli) exportSQLite(ctx context.Context, flags *exportFlags, source exportSource) error {
	if flags.mrtPath != "" {
		return misusef("give --sqlite-path or --mrt-path, not both")
	}
	chosen := rows.Layout{Fields: flags.fields, RPKI: source.selection.AnnotateRPKI}
	if len(chosen.Fields) == 0 {
		chosen.Fields = export.SQLiteFields
	}
	fields := chosen.Columns()

	w, err := export.OpenSQLite(ctx, flags.sqlitePath, export.SQLiteOptions{
		Fields:    fields,
		Snapshots: source.snapshot != nil,
		Reset:     flags.sqliteReset,
	})
	if err != nil {
		return err
	}
	defer w.Close()

	layout := api.Layout{Format: api.ExportFormatJSONLine, Fields: fields, TimeFormat: api.TimeFormat(flags.timeFormat)}
	status := c.newStatusLine()
	result, err := source.call(layout, status, func(chunk *api.ExportChunk) error {
		snapshot := ""
		if source.snapshot != nil {
			snapshot = source.snapshot()
		}
		return w.Add(ctx, chunk.Text, snapshot)
	})
	status.clear()
	if err != nil {
		return err
	}
	if err := w.Commit(ctx); err != nil {
		return err
	}

	c.notef("wrote %s elements to %s", humanize.Comma(result.TotalMessages), flags.sqlitePath)
	return c.reportLosses(result.Outcome)
}
