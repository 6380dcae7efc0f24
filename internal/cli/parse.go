package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) parseCommand() *cobra.Command {
	var choose selectionFlags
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
		RunE: c.calling(func(ctx context.Context, client rpc.Client, args []string) error {
			selection, err := choose.selection()
			if err != nil {
				return err
			}
			if sameFile(args[0], output.mrtPath) {
				return misusef("--mrt-path would overwrite the input; name another file")
			}
			return c.export(ctx, &output, func(layout api.Layout, status *statusLine, write func(*api.ExportChunk) error) (exported, error) {
				params := &api.ParseExportParams{ParseInput: api.ParseInput{FilePath: args[0]}, Selection: selection, Layout: layout}
				result, err := api.ParseExport.Call(ctx, client, params, func(p *api.ParseProgress) { status.show(p.Message) }, write)
				if err != nil {
					return exported{}, err
				}
				return exported{result.Outcome, result.IsRIB}, nil
			})
		}),
	}
	cmd.Flags().SortFlags = false
	choose.register(cmd.Flags())
	output.register(cmd.Flags())
	output.registerSQLite(cmd.Flags())
	return cmd
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
