package cli

import (
	"context"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) liveCommand() *cobra.Command {
	var choose selectionFlags
	var p api.LiveExportParams
	output := exportFlags{endless: true}
	cmd := &cobra.Command{
		Use:   "live",
		Short: "Print routes as RIPE RIS collectors see them",
		Long: `Print routes as they come from RIS Live, until --duration, --end-ts or
--max-results is reached, or you interrupt it. Gaps in the feed are reported on
standard error.

` + filterHelp,
		Example: `  monocle live -p 193.0.0.0/21 -S
  monocle live -c rrc00 --rpki invalid -d 10m --format json-line`,
		Args: cobra.NoArgs,
		RunE: c.calling(func(ctx context.Context, client rpc.Client, _ []string) error {
			selection, err := choose.selection()
			if err != nil {
				return err
			}
			if selection.OrderBy != "" || selection.Order != "" {
				return misusef("a live stream cannot be sorted")
			}
			if output.mrtPath != "" && selection.MaxResults == 0 && selection.Filters.Duration+selection.Filters.EndTS == "" {
				return misusef("--mrt-path writes its file at the end, so give --duration, --end-ts or --max-results")
			}
			p.Filters, p.MaxResults, p.AnnotateRPKI = selection.Filters, selection.MaxResults, selection.AnnotateRPKI
			return c.export(ctx, &output, func(layout api.Layout, _ *statusLine, write func(*api.ExportChunk) error) (exported, error) {
				p.Layout = layout
				result, err := api.LiveExport.Call(ctx, client, &p, func(news *api.LiveProgress) {
					if news.Message != "" {
						c.notef("%s", news.Message)
					}
				}, write)
				if err != nil {
					return exported{}, err
				}
				return exported{Outcome: result.Outcome}, nil
			})
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP((*[]string)(&p.Collector), "collector", "c", nil, "follow only this `collector`, such as rrc00")
	choose.register(flags)
	output.register(flags)
	_, _ = flags.MarkHidden("order-by"), flags.MarkHidden("order")
	return cmd
}
