package cli

import (
	"context"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/watch/rules"
)

func (c *cli) watchReplayCommand() *cobra.Command {
	var watched targetFlags
	var archives archiveFlags
	var noTable bool
	var p api.WatchReplayParams
	cmd := &cobra.Command{
		Use:   "replay [ID]",
		Short: "Ask what a watch would have caught in a window of the archives",
		Long: "Ask what a watch would have caught in a window of the archives. Nothing is stored or sent.\n\n" +
			watchFlagsHelp,
		Example: `  monocle watch replay -p 208.65.152.0/22 -o 36561 -t 2008-02-24T18:00 -d 4h -c rrc00`,
		Args:    needArgs(0, 1, "a watch's id, or flags such as --prefix and --origin-asn"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) (err error) {
			p.WatchTargets, err = watched.targets()
			if err != nil {
				return err
			}
			if len(args) > 0 {
				p.ID, err = parseWatchID(args[0])
				if err != nil {
					return err
				}
			}
			if noTable {
				p.FromTable = new(false)
			}
			p.Collectors = archives.Collectors
			return c.replay(ctx, client, &p)
		}),
	}
	flags := cmd.Flags()
	watched.register(flags)
	flags.StringVarP((*string)(&p.StartTS), "start-ts", "t", "", "from this `time`, inclusive")
	flags.StringVarP((*string)(&p.EndTS), "end-ts", "T", "", "to this `time`, inclusive")
	flags.StringVarP((*string)(&p.Duration), "duration", "d", "",
		"the window's `length`, such as 1h30m, in place of one end")
	flags.StringVar((*string)(&p.RPKIDate), "rpki-date", "", rpkiDateUsage)
	flags.BoolVar(&noTable, "no-table", false, "read only updates, and not the table at the window's start")
	archives.register(flags)
	return cmd
}

func (c *cli) replay(ctx context.Context, client rpc.Client, p *api.WatchReplayParams) error {
	status := c.newStatusLine()
	result, err := api.WatchReplay.Call(ctx, client, p, status.showArchive, nil)
	status.clear()
	if err != nil {
		return err
	}

	var incidents []api.Incident
	if err := json.Unmarshal(result.Incidents, &incidents); err != nil {
		return err
	}
	if err := c.printIncidents(result, incidents); err != nil {
		return err
	}

	if result.Baseline != nil {
		c.notef("baseline: %s", result.Baseline.Message)
	}
	c.reportWarnings(result.ArchiveOutcome)
	if result.Truncated {
		c.notef("showing the first %d incidents; narrow the watch or the window", rules.MaxOpen)
		result.Truncated = false // or reportLosses would blame --max-results
	}
	return c.reportLosses(result.Outcome)
}
