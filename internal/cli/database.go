package cli

import (
	"context"
	"maps"
	"slices"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/app"
	"monocle/internal/rpc"
)

func (c *cli) databaseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "database",
		Short: "Refresh, examine, back up and restore the local datasets, and fill the cache",
		Args:  cobra.ArbitraryArgs,
		RunE:  needCommand,
	}
	cmd.AddCommand(c.refreshCommand(), c.statusCommand(), c.backupCommand(), c.restoreCommand())
	cmd.AddCommand(c.indexCommand(), c.clearCacheCommand(), c.dropCommand())
	return cmd
}

func (c *cli) refreshCommand() *cobra.Command {
	var p api.DatabaseRefreshParams
	cmd := &cobra.Command{
		Use:   "refresh DATASET [--from PATH_OR_URL...]",
		Short: "Download a dataset: rpki, asinfo, as2rel, pfx2as, irr or all",
		Long: `Replace a dataset (rpki, asinfo, as2rel, pfx2as, irr or all) with what its source now
holds. If the refresh fails or is interrupted, the old data stays whole.`,
		Example: `  monocle database refresh all
  monocle database refresh rpki --from vrps.json local-exceptions.slurm
  monocle database refresh rpki --from rtr://validator.example.net:3323
  monocle database refresh rpki --date 2024-01-01..2024-01-07
  monocle database refresh pfx2as --from bview.20240101.0000.gz
  monocle database refresh irr --source RADB`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 && len(p.From) > 0 {
				return nil // the rest of a wildcard after --from
			}
			return needArgs(1, 1, "one of rpki, asinfo, as2rel, pfx2as, irr and all")(cmd, args)
		},
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			p.Source = api.RefreshSource(args[0])
			p.From = append(p.From, args[1:]...)
			result, err := c.refresh(ctx, client, &p)
			if err != nil {
				return err
			}
			if p.Date != "" {
				c.notef("%s", result.Message)
			}
			return c.printRefreshResult(result)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&p.IRRSource, "source", "",
		"for irr: the `registry` to refresh, such as RADB (default: those configured)")
	flags.StringVar(&p.Date, "date", "", "for rpki: load these past `days` instead: "+daysUsage)
	flags.BoolVar(&p.Reload, "reload", false, "for irr: replace the source whole, not by its differences")
	flags.Int64Var(&p.Serial, "serial", 0, "for irr: the NRTM `serial` that the dump was made at")
	flags.StringArrayVar((*[]string)(&p.From), "from", nil,
		"read this `path or URL`, or - for stdin, not the configured source; several are merged")
	flags.StringVar(&p.RTREndpoint, "rtr-endpoint", "",
		"for rpki: ask the validator at this `host:port`, with the usual source as its fallback")
	flags.BoolVar(&p.Force, "force", false, "load the data even if the source says that it has not changed")
	return cmd
}

func (c *cli) printRefreshResult(result *api.DatabaseRefreshResult) error {
	r := report{
		result: result,
		items:  result.Sources,
		header: []string{"dataset", "outcome", "rows", "bad rows skipped"},
	}
	for _, s := range result.Sources {
		outcome := "unchanged"
		if s.Refreshed.Refreshed {
			outcome = "refreshed"
		}
		r.addRow(s.Source, outcome, s.Count, s.SkippedRows)
		if s.Source == api.DatasetNameIRR {
			c.notef("%s", s.Message)
		}
		c.noteRemarks(s.Refreshed)
	}
	return c.print(r)
}

func (c *cli) statusCommand() *cobra.Command {
	var listDays bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the state and age of each dataset",
		Args:  cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			result, err := api.DatabaseStatus.Call(ctx, client, &api.DatabaseStatusParams{})
			if err != nil {
				return err
			}
			if listDays {
				return c.printDays(result.RPKIDays)
			}
			return c.printStatus(result)
		}),
	}
	cmd.Flags().BoolVar(&listDays, "days", false, "list the past days of the RPKI that are held")
	cmd.Flags().String("cache-dir", "", cacheDirUsage)
	return cmd
}

func (c *cli) printStatus(result *api.DatabaseStatusResult) error {
	names := slices.Sorted(maps.Keys(result.Sources))
	r := report{result: result, header: []string{"dataset", "state", "rows", "as of", "refreshed"}}
	for _, name := range names {
		s := result.Sources[name]
		r.addRow(name, s.State, s.Count, s.AsOf, relativeTime(s.LastUpdated))
	}
	if err := c.print(r); err != nil {
		return err
	}

	for _, name := range names {
		if failure := result.Sources[name].Error; failure != "" {
			c.notef("the last refresh of %s failed: %s", name, failure)
		}
	}
	c.noteValidators(result.Sources[string(api.DatasetNameRPKI)])
	c.noteDays(result.RPKIDays)
	cache := result.Cache
	size := humanize.IBytes(uint64(cache.SizeBytes))
	maxSize := humanize.IBytes(uint64(cache.MaxSizeBytes))
	c.notef("the cache is %s (%s of %s: %s and %d summaries)",
		cache.Directory, size, maxSize, countFiles(cache.Files), cache.Summaries)
	c.noteAutoIndex(result.AutoIndex)
	if db := result.SQLite; db.Exists {
		c.notef("the database is %s (%s)", db.Path, humanize.Bytes(uint64(db.SizeBytes)))
	} else {
		c.notef("there is no database yet; run 'monocle database refresh all'")
	}
	return nil
}

func (c *cli) clearCacheCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "clear-cache",
		Short: "Empty the cache of MRT files and their summaries",
		Args:  cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			result, err := api.DatabaseClearCache.Call(ctx, client, &api.DatabaseClearCacheParams{})
			if err != nil {
				return err
			}
			r := report{result: result, header: []string{"files removed", "summaries removed", "bytes freed"}}
			r.addRow(result.Files, result.Summaries, result.SizeBytes)
			return c.print(r)
		}),
	}
	cmd.Flags().String("cache-dir", "", cacheDirUsage)
	return cmd
}

// backupCommand works only in process. The API has no method for a backup,
// because a client must not choose files for a server to write.
func (c *cli) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup DEST",
		Short: "Copy the database to a file or directory, even while it is in use",
		Args:  needArgs(1, 1, "the file or directory to write"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if c.remote != "" {
				return misusef("a backup cannot be made over --remote; run this on the server's machine")
			}
			return c.withApp(cmd, app.Options{}, func(a *app.App) error {
				path, err := a.Backup(cmd.Context(), args[0])
				if err != nil {
					return err
				}
				c.notef("wrote %s, a copy of %s", path, a.DatabasePath())
				return nil
			})
		},
	}
}
