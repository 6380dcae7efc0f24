package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) indexCommand() *cobra.Command {
	var (
		p        api.DatabaseIndexParams
		archives archiveFlags
	)
	cmd := &cobra.Command{
		Use:   "index",
		Short: "Fill the cache for a window of time, so that the first search is fast too",
		Long: `Read the collectors' files for a window of time into the cache, newest first. Give
two of --start-ts, --end-ts and --duration. Files that are indexed already are
not read, so an interrupted run can simply be repeated.

The exit status is 0 if the whole window is indexed, 3 if a file is missing or
damaged or the cache is too small, 1 for a failure and 2 for a mistake in the
command.`,
		Example: `  monocle database index -t 2024-01-02 -d 7d -c rrc00,route-views2
  monocle database index -T now -d 1d -c rrc00 -D rib-updates
  monocle database index --archive /srv/mrt -t 2024-01-01 -T 2024-02-01`,
		Args: cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			p.Collectors = archives.Collectors
			status := c.newStatusLine()
			result, err := api.DatabaseIndex.Call(ctx, client, &p, status.showArchive, nil)
			status.clear()
			if err != nil {
				return err
			}
			return c.printIndexResult(result)
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP((*string)(&p.StartTS), "start-ts", "t", "", "from this `time`, inclusive")
	flags.StringVarP((*string)(&p.EndTS), "end-ts", "T", "", "to this `time`, inclusive")
	flags.StringVarP((*string)(&p.Duration), "duration", "d", "",
		"the window's `length`, such as 7d, in place of one end")
	archives.register(flags)
	_ = flags.MarkHidden("no-cache") // It can only be a mistake here, which the method explains.
	flags.StringVarP((*string)(&p.DumpType), "dump-type", "D", "",
		"read this `kind` of file: updates (default), rib or rib-updates")
	return cmd
}

func (c *cli) printIndexResult(result *api.DatabaseIndexResult) error {
	r := report{result: result, header: []string{"files", "indexed", "newly indexed", "bytes in cache"}}
	r.addRow(result.TotalFiles, result.IndexedFiles, result.NewFiles, result.SizeBytes)
	if err := c.print(r); err != nil {
		return err
	}
	c.reportFailures(result.Outcome)
	c.reportWarnings(result.ArchiveOutcome)
	switch {
	case result.Complete:
		return nil
	case result.IndexedFiles < result.TotalFiles:
		c.notef("the index is incomplete: it lacks %s", countFiles(result.TotalFiles-result.IndexedFiles))
	case result.TotalFiles > 0:
		c.notef("every file that was found is indexed, but a search of this window will report the same losses")
	}
	return errPartial
}

// noteAutoIndex describes the job that keeps recent files indexed, if there is one.
func (c *cli) noteAutoIndex(job *api.AutoIndexStatus) {
	if job == nil {
		return
	}
	window := fmt.Sprintf("the last %d days", job.Days)
	if job.Days == 1 {
		window = "the last day"
	}
	if len(job.Collectors) > 0 {
		window += " of " + strings.Join(job.Collectors, ", ")
	}
	switch {
	case job.State == api.AutoIndexStateStopped:
		c.notef("no server is running to keep %s indexed", window)
	case job.FilesCompleted != nil:
		c.notef("a server is indexing %s (at %d of %s)", window, *job.FilesCompleted, countFiles(job.TotalFiles))
	default:
		c.notef("a server keeps %s indexed (%d of %s, checked %s)",
			window, job.IndexedFiles, countFiles(job.TotalFiles), relativeTime(job.LastRun))
	}
	if job.Error != "" {
		c.notef("the last round of indexing failed: %s", job.Error)
	}
}
