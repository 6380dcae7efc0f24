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
	cmd := &cobra.Command{
		Use:   "parse FILE",
		Short: "Print the routes in an MRT file",
		Long: `Print the routes in an MRT file: a path, a URL, or - for standard input, plain or
compressed with gzip, bzip2, zstd or xz. The default format is psv; --format
also takes bgpdump, for the lines of 'bgpdump -m'.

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
			return c.export(ctx, &output, parseSource(ctx, client, args[0], selection))
		}),
	}
	cmd.Flags().SortFlags = false
	filters.register(cmd.Flags())
	output.register(cmd.Flags())
	output.registerSQLite(cmd.Flags())
	return cmd
}

func parseSource(ctx context.Context, client rpc.Client, path string, selection api.Selection) exportSource {
	call := func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		params := &api.ParseExportParams{
			ParseInput: api.ParseInput{FilePath: path},
			Selection:  selection,
			Layout:     layout,
		}
		showProgress := func(p *api.ParseProgress) { status.show(p.Message) }
		result, err := api.ParseExport.Call(ctx, client, params, showProgress, write)
		if err != nil {
			return exportResult{}, err
		}
		return exportResult{Outcome: result.Outcome, isRIB: result.IsRIB}, nil
	}
	return exportSource{call: call, selection: selection}
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
