package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) parseCommand() *cobra.Command {
	var filters selectionFlags
	var output exportFlags
	var input api.ParseInput
	cmd := &cobra.Command{
		Use:   "parse FILE",
		Short: "Print the routes in an MRT file or a saved BMP stream",
		Long: `Print the routes in an MRT file: a path, a URL, or - for standard input, plain or
compressed with gzip, bzip2, zstd or xz. The default format is psv; --format
also takes bgpdump, for the lines of 'bgpdump -m'.

A saved BMP stream is read too. Each of its rows ends with a collector, which
names the router's table, such as r1 or r1.post.

` + filterHelp,
		Example: `  monocle parse updates.20241001.0055.gz -o 13335 --format table
  monocle parse rib.bz2 -p 192.0.2.0/24 -S -a '_64496_' -M matches.mrt.gz`,
		Args: needArgs(1, 1, "one MRT file, a URL, or - for standard input"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			selection, err := filters.selection()
			if err != nil {
				return err
			}
			if sameFile(args[0], output.mrtPath) {
				return misusef("--mrt-path would overwrite the input; name another file")
			}
			input.FilePath = args[0]
			return c.export(ctx, &output, c.parseSource(ctx, client, input, selection))
		}),
	}
	cmd.Flags().SortFlags = false
	filters.register(cmd.Flags())
	cmd.Flags().StringArrayVarP((*[]string)(&input.Collector), "collector", "c", nil,
		"of a BMP stream, read only this `table`, such as r1.post")
	output.register(cmd.Flags())
	output.registerSQLite(cmd.Flags())
	return cmd
}

func (c *cli) parseSource(
	ctx context.Context, client rpc.Client, input api.ParseInput, selection api.Selection,
) exportSource {
	call := func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		params := &api.ParseExportParams{
			ParseInput: input,
			Selection:  selection,
			Layout:     layout,
		}
		showProgress := func(p *api.ParseProgress) { status.show(p.Message) }
		result, err := api.ParseExport.Call(ctx, client, params, showProgress, write)
		if err != nil {
			return exportResult{}, err
		}
		status.clear()
		for _, warning := range result.Warnings {
			c.notef("%s", warning)
		}
		return exportResult{Outcome: result.Outcome, isRIB: result.IsRIB}, nil
	}
	return exportSource{call: call, selection: selection, mayNameCollector: true}
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
