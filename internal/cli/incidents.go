package cli

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/watch"
)

func (c *cli) incidentsCommand() *cobra.Command {
	var state string
	var watched, limit int64
	cmd := &cobra.Command{
		Use:     "incidents",
		Short:   "List what the watches have found, newest first",
		Example: "  monocle incidents --state open\n  monocle subscribe incidents    # to follow them",
		Args:    cobra.NoArgs,
		RunE: c.calling(func(ctx context.Context, client rpc.Client, _ []string) error {
			var where []api.Condition
			if state != "" {
				if state != "open" && state != "closed" {
					return misusef("--state: expected open or closed, got %q", state)
				}
				where = append(where, api.Condition{Field: "state", Value: state})
			}
			if watched != 0 {
				where = append(where, api.Condition{Field: "watch_id", Value: watched})
			}
			incidents, page, err := allPages(c, limit, func(q api.ListQuery) (rows []api.Incident, _ api.Page, err error) {
				q.Where = where
				result, err := api.IncidentList.Call(ctx, client, &api.IncidentListParams{ListQuery: q})
				if err != nil {
					return nil, api.Page{}, err
				}
				err = json.Unmarshal(result.Incidents, &rows)
				return rows, result.Page, err
			})
			if err != nil {
				return err
			}
			encoded, err := rpc.Marshal(incidents)
			if err != nil {
				return err
			}
			return c.printIncidents(api.IncidentListResult{Page: page, Incidents: encoded}, incidents)
		}),
	}
	cmd.Flags().StringVar(&state, "state", "", "only those that are open, or closed")
	cmd.Flags().Int64Var(&watched, "watch", 0, "only those of the watch with this `id`")
	cmd.Flags().Int64Var(&limit, "limit", 100, "show at most this `many`; 0 is all")
	return cmd
}

func (c *cli) printIncidents(result any, incidents []api.Incident) error {
	r := report{result: result, items: incidents, header: []string{"id", "state", "watch", "first seen", "closed", "peers", "what"}}
	for _, in := range incidents {
		r.rows = append(r.rows, []string{fmt.Sprint(in.ID), string(in.State), in.WatchName, in.FirstSeen, in.Closed, fmt.Sprint(in.PeerCount), in.Summary})
	}
	return c.print(r)
}

func (c *cli) watchReplayCommand() *cobra.Command {
	var what targetFlags
	var where archiveFlags
	var p api.WatchReplayParams
	cmd := &cobra.Command{
		Use:     "replay [ID]",
		Short:   "Ask what a watch would have caught in a window of the archives",
		Example: `  monocle watch replay -p 208.65.152.0/22 -o 36561 -t 2008-02-24T18:00 -d 4h -c rrc00`,
		Args:    needArgs(0, 1, "a watch's id, or --prefix and --origin-asn"),
		RunE: c.calling(func(ctx context.Context, client rpc.Client, args []string) (err error) {
			if p.WatchTargets, err = what.targets(); err == nil && len(args) > 0 {
				p.ID, err = watchID(args[0])
			}
			if err != nil {
				return err
			}
			p.Collectors = where.Collectors
			status := c.newStatusLine()
			result, err := api.WatchReplay.Call(ctx, client, &p, func(p *api.ArchiveProgress) { status.show(p.Message) }, nil)
			if status.clear(); err != nil {
				return err
			}
			var incidents []api.Incident
			if err := json.Unmarshal(result.Incidents, &incidents); err != nil {
				return err
			}
			if err := c.printIncidents(result, incidents); err != nil {
				return err
			}
			if c.reportWarnings(result.ArchiveOutcome); result.Truncated {
				c.notef("showing the first %d incidents; narrow the watch or the window", watch.MaxOpen)
				result.Truncated = false // that word is for --max-results
			}
			return c.reportLosses(result.Outcome)
		}),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	what.register(flags)
	flags.StringVarP((*string)(&p.StartTS), "start-ts", "t", "", "from this `time`, inclusive")
	flags.StringVarP((*string)(&p.EndTS), "end-ts", "T", "", "to this `time`, inclusive")
	flags.StringVarP((*string)(&p.Duration), "duration", "d", "", "the window's `length`, such as 1h30m, in place of one end")
	where.register(flags)
	return cmd
}
