package cli

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

func (c *cli) searchCommand() *cobra.Command {
	var (
		choose              selectionFlags
		where               archiveFlags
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
		RunE: c.calling(func(ctx context.Context, client rpc.Client, _ []string) (err error) {
			if p.Selection, err = choose.selection(); err != nil {
				return err
			}
			p.Collectors, p.Ordered, p.DryRun = where.Collectors, new(!unordered), p.DryRun || onlyURLs
			if p.DryRun || p.Summary {
				return c.describeSearch(ctx, client, &p, onlyURLs)
			}
			return c.export(ctx, &output, func(layout api.Layout, status *statusLine, write func(*api.ExportChunk) error) (exported, error) {
				params := &api.SearchExportParams{SearchScope: p.SearchScope, Layout: layout}
				result, err := api.SearchExport.Call(ctx, client, params, func(p *api.ArchiveProgress) { status.show(p.Message) }, write)
				if status.clear(); err != nil {
					return exported{}, err
				}
				c.reportWarnings(result.ArchiveOutcome)
				if result.TotalMessages == 0 && result.SuccessfulFiles > 0 {
					c.notef("nothing matched in %s", files(result.SuccessfulFiles))
				}
				return exported{result.Outcome, p.DumpType == api.DumpTypeRIB}, nil
			})
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	where.register(flags)
	flags.StringVarP((*string)(&p.DumpType), "dump-type", "D", "", "read this `kind` of file: updates (default), rib or rib-updates")
	flags.String("nats", "", natsUsage)
	choose.register(flags)
	output.register(flags)
	output.registerSQLite(flags)
	flags.BoolVar(&unordered, "unordered", false, "print matches as they are found, not in time order")
	flags.BoolVar(&p.DryRun, "dry-run", false, "only list the files and their size")
	flags.BoolVar(&onlyURLs, "broker-files", false, "only list the files' URLs")
	flags.BoolVar(&p.Summary, "summary", false, "print counts over time and the busiest origins, prefixes, peers and links")
	flags.Int64Var(&p.Top, "top", 10, "with --summary, the `length` of each ranking")
	flags.Int64Var(&p.BucketSecs, "bucket-secs", 0, "with --summary, the `width` of a step in time")
	return cmd
}

// describeSearch runs a search whose answer is all in its result.
func (c *cli) describeSearch(ctx context.Context, client rpc.Client, p *api.SearchStartParams, onlyURLs bool) error {
	if _, err := c.chosenFormat(""); err != nil {
		return err
	}
	status := c.newStatusLine()
	result, err := api.SearchStart.Call(ctx, client, p, func(p *api.ArchiveProgress) { status.show(p.Message) }, nil)
	if status.clear(); err != nil {
		return err
	}
	switch {
	case onlyURLs:
		for _, f := range result.Files {
			if _, err := fmt.Fprintln(c.Stdout, table.Printable(f.URL)); err != nil {
				return err
			}
		}
	case p.DryRun:
		r := report{result: result, items: result.Files, header: []string{"collector", "type", "start", "bytes", "url"}}
		for _, f := range result.Files {
			r.rows = append(r.rows, []string{f.Collector, f.DumpType, f.StartTS, fmt.Sprint(f.SizeBytes), f.URL})
		}
		err = c.print(r)
		c.notef("%s, %s", files(result.TotalFiles), humanize.Bytes(uint64(result.TotalBytes)))
	default:
		err = c.printSummary(result)
	}
	if err != nil {
		return err
	}
	c.reportWarnings(result.ArchiveOutcome)
	return c.reportLosses(result.Outcome)
}

func files(n int64) string { return english.Plural(int(n), "file", "") }
