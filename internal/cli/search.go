package cli

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

func (c *cli) searchCommand() *cobra.Command {
	var (
		filters             selectionFlags
		archives            archiveFlags
		output              exportFlags
		p                   api.SearchStartParams
		unordered, onlyURLs bool
	)
	cmd := &cobra.Command{
		Use:   "search",
		Short: "Print the routes that collectors saw in a window of time",
		Long: `Print the routes that collectors saw in a window of time, in time order. Give two
of --start-ts, --end-ts and --duration. Files come from the RIPE RIS and RouteViews
archives, or from --archive, and are cached for the next search.

` + filterHelp,
		Example: `  monocle search -t 2024-01-02T03:00 -d 15m -c rrc00 -p 1.1.1.0/24
  monocle search -t 2024-01-02 -d 1d -o 13335 --summary
  monocle search --archive /srv/mrt -t 2024-01-02 -d 1h -a _3356_ --sqlite-path routes.db`,
		Args: cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) (err error) {
			p.Selection, err = filters.selection()
			if err != nil {
				return err
			}
			p.Collectors = archives.Collectors
			p.Ordered = new(!unordered)
			p.DryRun = p.DryRun || onlyURLs

			if p.DryRun || p.Summary {
				return c.describeSearch(ctx, client, &p, onlyURLs)
			}
			return c.export(ctx, &output, c.searchSource(ctx, client, p.SearchScope))
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	archives.register(flags)
	flags.StringVarP((*string)(&p.DumpType), "dump-type", "D", "",
		"read this `kind` of file: updates (default), rib or rib-updates")
	filters.register(flags)
	output.register(flags)
	output.registerSQLite(flags)
	flags.BoolVar(&unordered, "unordered", false, "print matches as they are found, not in time order")
	flags.BoolVar(&p.DryRun, "dry-run", false, "only list the files and their size")
	flags.BoolVar(&onlyURLs, "broker-files", false, "only list the files' URLs")
	flags.BoolVar(&p.Summary, "summary", false,
		"print counts over time and the busiest origins, prefixes, peers and links")
	flags.Int64Var(&p.Top, "top", 10, "with --summary, the `length` of each ranking")
	flags.Int64Var(&p.BucketSecs, "bucket-secs", 0, "with --summary, the `width` of a step in time")
	return cmd
}

func (c *cli) searchSource(ctx context.Context, client rpc.Client, scope api.SearchScope) exportSource {
	call := func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		params := &api.SearchExportParams{SearchScope: scope, Layout: layout}
		result, err := api.SearchExport.Call(ctx, client, params, status.showArchive, write)
		status.clear()
		if err != nil {
			return exportResult{}, err
		}

		c.reportWarnings(result.ArchiveOutcome)
		if result.TotalMessages == 0 && result.SuccessfulFiles > 0 {
			c.notef("nothing matched in %s", countFiles(result.SuccessfulFiles))
		}
		return exportResult{Outcome: result.Outcome, isRIB: scope.DumpType == api.DumpTypeRIB}, nil
	}
	return exportSource{call: call, selection: scope.Selection, defaultLayout: collectorLayout}
}

// describeSearch runs a search that streams no elements: a dry run or a summary.
func (c *cli) describeSearch(ctx context.Context, client rpc.Client, p *api.SearchStartParams, onlyURLs bool) error {
	format, err := c.chosenFormat(string(table.Aligned))
	if err != nil {
		return err
	}
	status := c.newStatusLine()
	result, err := api.SearchStart.Call(ctx, client, p, status.showArchive, nil)
	status.clear()
	if err != nil {
		return err
	}

	switch {
	case onlyURLs:
		err = c.printFileURLs(result)
	case p.DryRun:
		err = c.printFiles(result)
	default:
		err = c.printSummary(result, format)
	}
	if err != nil {
		return err
	}
	c.reportWarnings(result.ArchiveOutcome)
	if result.TotalMessages == 0 && !p.DryRun {
		c.suggestCoveringRoutes(p.Filters)
	}
	return c.reportLosses(result.Outcome)
}

func (c *cli) printFileURLs(result *api.SearchResult) error {
	for _, f := range result.Files {
		if _, err := fmt.Fprintln(c.Stdout, table.Printable(f.URL)); err != nil {
			return err
		}
	}
	return nil
}

func (c *cli) printFiles(result *api.SearchResult) error {
	r := report{result: result, items: result.Files, header: []string{"collector", "type", "start", "bytes", "url"}}
	for _, f := range result.Files {
		r.addRow(f.Collector, f.DumpType, f.StartTS, f.SizeBytes, f.URL)
	}
	err := c.print(r)
	c.notef("%s, %s", countFiles(result.TotalFiles), humanize.Bytes(uint64(result.TotalBytes)))
	return err
}
