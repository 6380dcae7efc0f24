package cli

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/route/rows"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

func (c *cli) ribCommand() *cobra.Command {
	var (
		filters  selectionFlags
		archives archiveFlags
		output   exportFlags
		scope    api.RIBScope
	)
	fromArchives := func(ctx context.Context, client rpc.Client, args []string) error {
		times, err := parseTimes(args)
		if err != nil {
			return err
		}
		if len(times) > 1 && output.sqlitePath == "" {
			return misusef("several times need --sqlite-path; put quotes around a time with a space in it")
		}
		scope.Selection, err = filters.selection()
		if err != nil {
			return err
		}
		scope.Collectors = archives.Collectors
		return c.export(ctx, &output, c.ribSource(ctx, client, scope, times))
	}
	fromRouters := func(ctx context.Context, client rpc.Client, _ []string) (err error) {
		now := api.RIBNowScope{Collector: archives.Collector, Country: scope.Country, FullFeedOnly: scope.FullFeedOnly}
		now.Selection, err = filters.selection()
		if err != nil {
			return err
		}
		return c.export(ctx, &output, c.ribNowSource(ctx, client, now))
	}
	cmd := &cobra.Command{
		Use:   "rib TIME...",
		Short: "Print the routes that collectors held at a time",
		Long: `Print the routes that collectors held at a time: each one's last table dump,
brought up to date with the updates since. Several times need --sqlite-path, where
the column snapshot tells them apart.

"rib now -c ROUTER" asks the running server for the table of one of its routers
(see 'monocle routers'). An address then stands for its longest match.

` + filterHelp,
		Example: `  monocle rib 2024-01-02T03:04:05 -c rrc00 -p 1.1.1.0/24
  monocle rib 2024-01-02T03:00 -c route-views2 -C NL -M dutch.mrt.gz
  monocle rib 2024-01-02 2024-01-03 -c rrc00 -o 13335 --sqlite-path routes.db
  monocle rib now -c edge1 -p 192.0.2.80`,
		Args: needArgs(1, math.MaxInt, "a time, such as 2024-01-02T03:04:05"),
		RunE: func(cmd *cobra.Command, args []string) error {
			isNow := len(args) == 1 && normalize(args[0]) == "now"
			if !isNow || archives.Project != "" || cmd.Flags().Changed("archive") {
				return c.withClient(fromArchives)(cmd, args)
			}
			return c.withRouters(archives.Collector, fromRouters, fromArchives)(cmd, args)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	archives.register(flags)
	flags.StringVarP(&scope.Country, "country", "C", "",
		"routes whose origin AS is registered in the country with this `code`")
	flags.BoolVar(&scope.FullFeedOnly, "full-feed-only", false,
		"only peers with at least 800,000 IPv4 or 100,000 IPv6 routes")
	registerTableFilters(&filters, flags)
	output.register(flags)
	output.registerSQLite(flags)
	return cmd
}

// registerTableFilters adds the filters that make sense for one moment.
func registerTableFilters(filters *selectionFlags, flags *pflag.FlagSet) {
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	all.SortFlags = false
	filters.register(all)
	all.Lookup("community").Shorthand = "" // -C is the country here
	all.VisitAll(func(flag *pflag.Flag) {
		if !slices.Contains([]string{"start-ts", "end-ts", "duration", "elem-type"}, flag.Name) {
			flags.AddFlag(flag)
		}
	})
}

// parseTimes returns the times in RFC 3339, without repeats. It lets every time
// be checked before any work is done.
func parseTimes(args []string) ([]string, error) {
	now := time.Now()
	var times []string
	for _, arg := range args {
		at, err := timespec.Parse(arg, now)
		if err != nil {
			return nil, misusef("%w", err)
		}
		text := at.UTC().Format(time.RFC3339Nano)
		if !slices.Contains(times, text) {
			times = append(times, text)
		}
	}
	return times, nil
}

// ribSource exports the tables at each of the times, one after another.
func (c *cli) ribSource(ctx context.Context, client rpc.Client, scope api.RIBScope, times []string) exportSource {
	call := func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		total := exportResult{Outcome: api.Outcome{Complete: true}, isRIB: true}
		for _, at := range times {
			scope.Time = param.Text(at)
			params := &api.RIBExportParams{RIBScope: scope, Layout: layout}
			result, err := api.RIBExport.Call(ctx, client, params, status.showArchive, write)
			status.clear()
			if err != nil {
				return exportResult{}, err
			}
			c.reportTables(result)
			total.add(result.Outcome)
		}
		return total, nil
	}
	return exportSource{
		call:          call,
		selection:     scope.Selection,
		defaultLayout: rows.Layout{Fields: rows.RIBColumns},
		snapshot:      func() string { return string(scope.Time) },
	}
}

// ribNowSource exports the tables that a server's routers have now.
func (c *cli) ribNowSource(ctx context.Context, client rpc.Client, scope api.RIBNowScope) exportSource {
	began := timespec.RFC3339(time.Now())
	call := func(layout api.Layout, status *statusLine, write chunkWriter) (exportResult, error) {
		params := &api.RIBExportNowParams{RIBNowScope: scope, Layout: layout}
		result, err := api.RIBExportNow.Call(ctx, client, params, func(*api.Progress) {}, write)
		status.clear()
		if err != nil {
			return exportResult{}, err
		}
		for _, warning := range result.Warnings {
			c.notef("%s", warning)
		}
		if result.TotalMessages == 0 && len(result.Collectors) > 0 {
			c.notef("no route matched in %s", strings.Join(result.Collectors, ", "))
		}
		return exportResult{Outcome: result.Outcome, isRIB: true}, nil
	}
	return exportSource{
		call:          call,
		selection:     scope.Selection,
		defaultLayout: rows.Layout{Fields: rows.RIBColumns},
		longestMatch:  true,
		snapshot:      func() string { return began },
	}
}

func (r *exportResult) add(more api.Outcome) {
	r.TotalMessages += more.TotalMessages
	r.OtherFamilyRecords += more.OtherFamilyRecords
	r.Failures = append(r.Failures, more.Failures...)
	r.Complete = r.Complete && more.Complete
	r.Truncated = r.Truncated || more.Truncated
	r.RPKI = more.RPKI
}

func (c *cli) reportTables(result *api.RIBResult) {
	for _, table := range result.Tables {
		if table.Dump != nil {
			updates := countFiles(int64(len(table.Updates)))
			c.notef("%s: the dump of %s and %s of updates", table.Collector, table.Dump.StartTS, updates)
		}
	}
	c.reportWarnings(result.ArchiveOutcome)
	if result.PastRPKI != nil {
		c.notePastRPKI(*result.PastRPKI) // Each table may be judged by another day.
	}
	if result.TotalMessages == 0 {
		c.notef("no route matched at %s", result.Time)
	}
}
