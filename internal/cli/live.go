package cli

import (
	"context"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) liveCommand() *cobra.Command {
	var filters selectionFlags
	var output exportFlags
	var collectors []string
	follow := func(ctx context.Context, client rpc.Client, _ []string) error {
		selection, err := filters.selection()
		if err != nil {
			return err
		}
		if selection.OrderBy != "" || selection.Order != "" {
			return misusef("a live stream cannot be sorted")
		}
		if selection.RPKIDate != "" {
			return misusef("a live stream is judged by the current RPKI, so it takes no --rpki-date")
		}
		hasEnd := selection.MaxResults != 0 || selection.Filters.Duration != "" || selection.Filters.EndTS != ""
		if output.mrtPath != "" && !hasEnd {
			return misusef("--mrt-path writes its file at the end, so give --duration, --end-ts or --max-results")
		}
		return c.export(ctx, &output, c.liveSource(ctx, client, collectors, selection))
	}
	cmd := &cobra.Command{
		Use:   "live",
		Short: "Print routes as RIPE RIS collectors or your routers see them",
		Long: `Print routes as they come from RIS Live or a server's routers, until --duration,
--end-ts or --max-results is reached, or you interrupt it. Gaps in the feed are
reported on standard error.

` + filterHelp,
		Example: `  monocle live -p 193.0.0.0/21 -S
  monocle live -c rrc00 --rpki invalid -d 10m --format json-line`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			return c.withRouters(collectors, follow, follow)(cmd, args)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&collectors, "collector", "c", nil, "follow only this `collector`, such as rrc00")
	filters.register(flags)
	output.register(flags)
	_ = flags.MarkHidden("order-by")
	_ = flags.MarkHidden("order")
	_ = flags.MarkHidden("rpki-date")
	return cmd
}

func (c *cli) liveSource(
	ctx context.Context, client rpc.Client, collectors []string, selection api.Selection,
) exportSource {
	scope := api.LiveScope{
		Collector:    collectors,
		Filters:      selection.Filters,
		MaxResults:   selection.MaxResults,
		AnnotateRPKI: selection.AnnotateRPKI,
	}
	noteProgress := func(p *api.LiveProgress) {
		if p.Message != "" {
			c.notef("%s", p.Message)
		}
	}
	call := func(layout api.Layout, _ *statusLine, write chunkWriter) (exportResult, error) {
		params := &api.LiveExportParams{LiveScope: scope, Layout: layout}
		result, err := api.LiveExport.Call(ctx, client, params, noteProgress, write)
		if err != nil {
			return exportResult{}, err
		}
		return exportResult{Outcome: result.Outcome}, nil
	}
	return exportSource{call: call, selection: selection, defaultLayout: collectorLayout, live: true}
}
