package cli

import (
	"context"
	"io"
	"strings"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/cli/export/outfile"
	"monocle/internal/fetch/tempfile"
	"monocle/internal/mrt"
)

// exportMRT writes the matches as an MRT file. They come as updates, and wait
// on disk because a table dump must list its peers before its routes.
func (c *cli) exportMRT(ctx context.Context, flags *exportFlags, run exporter) error {
	kind := strings.ToLower(strings.TrimSpace(flags.mrtType))
	if kind != "" && kind != "rib" && kind != "updates" {
		return misusef("--mrt-type: expected rib or updates, got %q", flags.mrtType)
	}
	spool, err := tempfile.New("")
	if err != nil {
		return err
	}
	defer spool.Close()

	var result exported
	var table mrt.RIBStats
	fill := func(w io.Writer) (err error) {
		status := c.newStatusLine()
		defer status.clear()
		result, err = run(api.Layout{Format: api.ExportFormatMRT}, status, func(chunk *api.ExportChunk) error {
			_, err := spool.Write(chunk.MRT)
			return err
		})
		if err != nil {
			return err
		}
		if _, err := spool.Seek(0, io.SeekStart); err != nil {
			return err
		}
		if kind == "rib" || kind == "" && result.isRIB {
			table, err = mrt.WriteRIB(ctx, w, spool)
			return err
		}
		_, err = io.Copy(w, spool)
		return err
	}
	if flags.mrtPath == "-" {
		err = fill(c.Stdout)
	} else {
		err = outfile.Write(flags.mrtPath, fill)
	}
	if err != nil {
		return err
	}

	if table.Withdrawals > 0 {
		result.Complete = false
		result.TotalMessages -= table.Withdrawals
		result.Failures = append(result.Failures, api.Failure{
			File:   flags.mrtPath,
			Reason: humanize.Comma(table.Withdrawals) + " withdrawals have no place in a table dump; --mrt-type updates keeps them",
		})
	}
	if result.Complete {
		c.notef("wrote %s elements to %s", humanize.Comma(result.TotalMessages), flags.mrtPath)
	}
	return c.reportLosses(result.Outcome)
}
