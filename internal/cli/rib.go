package cli

import (
	"bytes"
	"context"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

func (c *cli) ribCommand() *cobra.Command {
	var (
		choose selectionFlags
		where  archiveFlags
		output exportFlags
		scope  api.RIBScope
	)
	cmd := &cobra.Command{
		Use:   "rib TIME...",
		Short: "Print the routes that collectors held at a time",
		Long: `Print the routes that collectors held at a time: each one's last table dump,
brought up to date with the updates since. Several times need --sqlite-path, where
the column snapshot tells them apart.

` + filterHelp,
		Example: `  monocle rib 2024-01-02T03:04:05 -c rrc00 -p 1.1.1.0/24
  monocle rib 2024-01-02T03:00 -c route-views2 -C NL -M dutch.mrt.gz
  monocle rib 2024-01-02 2024-01-03 -c rrc00 -o 13335 --sqlite-path routes.db`,
		Args: needArgs(1, math.MaxInt, "a time, such as 2024-01-02T03:04:05"),
		RunE: c.calling(func(ctx context.Context, client rpc.Client, args []string) error {
			times, err := moments(args)
			if err != nil {
				return err
			}
			if len(times) > 1 && output.sqlitePath == "" {
				return misusef("several times need --sqlite-path; put quotes around a time with a space in it")
			}
			if scope.Selection, err = choose.selection(); err != nil {
				return err
			}
			scope.Collectors = where.Collectors
			return c.export(ctx, &output, func(layout api.Layout, status *statusLine, write func(*api.ExportChunk) error) (exported, error) {
				all := exported{Outcome: api.Outcome{Complete: true}, isRIB: true}
				for i, at := range times {
					scope.Time, output.snapshot = param.Text(at), at
					params := &api.RIBExportParams{RIBScope: scope, Layout: layout}
					result, err := api.RIBExport.Call(ctx, client, params, func(p *api.ArchiveProgress) { status.show(p.Message) }, withHeader(i == 0, write))
					if status.clear(); err != nil {
						return exported{}, err
					}
					c.reportTables(result)
					all.add(result.Outcome)
				}
				return all, nil
			})
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	where.register(flags)
	flags.StringVarP(&scope.Country, "country", "C", "", "routes whose origin AS is registered in the country with this `code`")
	flags.BoolVar(&scope.FullFeedOnly, "full-feed-only", false, "only peers with at least 800,000 IPv4 or 100,000 IPv6 routes")
	registerTableFilters(&choose, flags)
	output.register(flags)
	output.registerSQLite(flags)
	return cmd
}

// registerTableFilters adds the filters that make sense for one moment.
func registerTableFilters(choose *selectionFlags, flags *pflag.FlagSet) {
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	all.SortFlags = false
	choose.register(all)
	all.Lookup("community").Shorthand = "" // -C is the country here
	all.VisitAll(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"start-ts", "end-ts", "duration", "elem-type"}, flag.Name) {
			flags.AddFlag(flag)
		}
	})
}

// moments checks every time before any work is done, and drops repeats.
func moments(args []string) (times []string, err error) {
	now := time.Now()
	for _, arg := range args {
		at, err := timespec.Parse(arg, now)
		if err != nil {
			return nil, misusef("%w", err)
		}
		if text := at.UTC().Format(time.RFC3339Nano); !slices.Contains(times, text) {
			times = append(times, text)
		}
	}
	return times, nil
}

// withHeader returns write, made to drop the first line unless keep is set.
func withHeader(keep bool, write func(*api.ExportChunk) error) func(*api.ExportChunk) error {
	return func(chunk *api.ExportChunk) error {
		if !keep {
			_, rows, _ := bytes.Cut(chunk.Text, []byte("\n"))
			chunk, keep = &api.ExportChunk{Text: rows}, true
		}
		return write(chunk)
	}
}

func (e *exported) add(more api.Outcome) {
	e.TotalMessages += more.TotalMessages
	e.OtherFamilyRecords += more.OtherFamilyRecords
	e.Failures = append(e.Failures, more.Failures...)
	e.Complete, e.Truncated, e.RPKI = e.Complete && more.Complete, e.Truncated || more.Truncated, more.RPKI
}

func (c *cli) reportTables(result *api.RIBResult) {
	for _, table := range result.Tables {
		if table.Dump != nil {
			c.notef("%s: the dump of %s and %s of updates", table.Collector, table.Dump.StartTS, files(int64(len(table.Updates))))
		}
	}
	c.reportWarnings(result.ArchiveOutcome)
	if result.TotalMessages == 0 {
		c.notef("no route matched at %s", result.Time)
	}
}
