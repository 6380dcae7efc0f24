package cli

import (
	"context"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) incidentsCommand() *cobra.Command {
	var state string
	var watchID, limit int64
	cmd := &cobra.Command{
		Use:     "incidents",
		Short:   "List what the watches have found, newest first",
		Example: "  monocle incidents --state open\n  monocle subscribe incidents    # to follow them",
		Args:    cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			var where []api.Condition
			if state != "" {
				if state != "open" && state != "closed" {
					return misusef("--state: expected open or closed, got %q", state)
				}
				where = append(where, api.Condition{Field: "state", Value: state})
			}
			if watchID != 0 {
				where = append(where, api.Condition{Field: "watch_id", Value: watchID})
			}
			return c.listIncidents(ctx, client, where, limit)
		}),
	}
	cmd.Flags().StringVar(&state, "state", "", "only those that are open, or closed")
	cmd.Flags().Int64Var(&watchID, "watch", 0, "only those of the watch with this `id`")
	cmd.Flags().Int64Var(&limit, "limit", 100, "show at most this `many`; 0 is all")
	return cmd
}

func (c *cli) listIncidents(ctx context.Context, client rpc.Client, where []api.Condition, limit int64) error {
	incidents, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.Incident, api.Page, error) {
		q.Where = where
		result, err := api.IncidentList.Call(ctx, client, &api.IncidentListParams{ListQuery: q})
		if err != nil {
			return nil, api.Page{}, err
		}
		var rows []api.Incident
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
}

func (c *cli) printIncidents(result any, incidents []api.Incident) error {
	r := report{
		result: result,
		items:  incidents,
		header: []string{"id", "state", "watch", "first seen", "closed", "peers", "what"},
	}
	for _, in := range incidents {
		r.addRow(in.ID, in.State, in.WatchName, in.FirstSeen, in.Closed, in.PeerCount, in.Summary)
	}
	return c.print(r)
}
