package cli

import (
	"context"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/cli/export/sqlitefile"
)

// sqliteFields are the columns of an export that does not choose its own.
var sqliteFields = []string{
	"timestamp", "elem_type", "collector", "peer_ip", "peer_asn", "prefix", "next_hop", "as_path", "origin_asns", "origin",
	"local_pref", "med", "communities", "atomic", "aggr_asn", "aggr_ip", "only_to_customer", "path_id",
}

// registerSQLite adds --sqlite-path, which export then honours.
func (e *exportFlags) registerSQLite(flags *pflag.FlagSet) {
	flags.StringVar(&e.sqlitePath, "sqlite-path", "", "add the matches to the table "+sqlitefile.Table+" of this SQLite `file`")
	flags.BoolVar(&e.sqliteReset, "sqlite-reset", false, "empty that table first")
}

// exportSQLite writes the matches to a SQLite file, all of them or none.
func (c *cli) exportSQLite(ctx context.Context, flags *exportFlags, run exporter) error {
	if flags.mrtPath != "" {
		return misusef("give --sqlite-path or --mrt-path, not both")
	}
	w, err := sqlitefile.Open(ctx, flags.sqlitePath, flags.sqliteReset)
	if err != nil {
		return err
	}
	defer w.Close()

	layout := api.Layout{Format: api.ExportFormatCSV, Fields: flags.fields, TimeFormat: api.TimeFormat(flags.timeFormat)}
	if len(layout.Fields) == 0 {
		layout.Fields = sqliteFields
	}
	begun, status := false, c.newStatusLine()
	result, err := run(layout, status, func(chunk *api.ExportChunk) error {
		return eachRecord(chunk.Text, func(record []string) error {
			if !begun {
				begun = true
				return w.SetColumns(ctx, flags.withSnapshot(record, "snapshot"))
			}
			return w.Add(flags.withSnapshot(record, flags.snapshot))
		})
	})
	status.clear()
	if err == nil {
		err = w.Commit()
	}
	if err != nil {
		return err
	}
	c.notef("wrote %s elements to %s", humanize.Comma(result.TotalMessages), flags.sqlitePath)
	return c.reportLosses(result.Outcome)
}

func (e *exportFlags) withSnapshot(record []string, value string) []string {
	if e.snapshot == "" {
		return record
	}
	return append(record, value)
}
