package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// severities are in rising order.
var severities = []api.Severity{api.SeverityInfo, api.SeverityWarning, api.SeverityCritical}

var incidentKinds = []api.IncidentKind{
	api.IncidentKindUnexpectedOrigin,
	api.IncidentKindUnexpectedMoreSpecific,
	api.IncidentKindRPKIInvalid,
	api.IncidentKindROALost,
	api.IncidentKindUnexpectedUpstream,
	api.IncidentKindRouteLeak,
	api.IncidentKindVisibilityLost,
	api.IncidentKindUnexpectedPrefix,
	api.IncidentKindPathMatched,
	api.IncidentKindROAChanged,
	api.IncidentKindROAExpiring,
	api.IncidentKindFeedDown,
}

func parseSeverity(text string) (api.Severity, error) { return parseChoice(text, severities) }

func parseIncidentKind(text string) (api.IncidentKind, error) {
	return parseChoice(text, incidentKinds)
}

// parseChoice reads one of some words, in any case and with - for _.
func parseChoice[T ~string](text string, choices []T) (T, error) {
	word := T(strings.ReplaceAll(normalize(text), "-", "_"))
	if !slices.Contains(choices, word) {
		return "", fmt.Errorf("expected one of %s, got %q", strings.Join(asTexts(choices), ", "), text)
	}
	return word, nil
}

// incidentFilter is the flags that choose incidents.
type incidentFilter struct {
	state, severity string
	kinds           []string
	watchID         int64
}

func (f *incidentFilter) conditions() ([]api.Condition, error) {
	var where []api.Condition
	if f.state != "" {
		if f.state != "open" && f.state != "closed" {
			return nil, misusef("--state: expected open or closed, got %q", f.state)
		}
		where = append(where, api.Condition{Field: "state", Value: f.state})
	}
	if f.watchID != 0 {
		where = append(where, api.Condition{Field: "watch_id", Value: f.watchID})
	}
	if f.severity != "" {
		least, err := parseSeverity(f.severity)
		if err != nil {
			return nil, misusef("--severity: %w", err)
		}
		where = append(where, isOneOf("severity", severities[slices.Index(severities, least):]))
	}
	kinds, err := parseEach("--kind", f.kinds, parseIncidentKind)
	if len(kinds) > 0 {
		where = append(where, isOneOf("kind", kinds))
	}
	return where, err
}

func isOneOf[T any](field string, values []T) api.Condition {
	condition := api.Condition{Field: field}
	for _, value := range values {
		condition.Values = append(condition.Values, value)
	}
	return condition
}

func (c *cli) incidentsCommand() *cobra.Command {
	var chosen incidentFilter
	var limit int64
	cmd := &cobra.Command{
		Use:   "incidents",
		Short: "List what the watches have found, newest first",
		Example: `  monocle incidents --state open --severity warning
  monocle incidents show 12
  monocle subscribe incidents    # to follow them`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			return needCommand(cmd, args)
		},
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			where, err := chosen.conditions()
			if err != nil {
				return err
			}
			result, incidents, err := c.listIncidents(ctx, client, where, limit)
			if err != nil {
				return err
			}
			defer c.noteEach(result.Warnings)
			return c.printIncidents(result, incidents)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&chosen.state, "state", "", "only those that are open, or closed")
	flags.Int64Var(&chosen.watchID, "watch", 0, "only those of the watch with this `id`")
	flags.StringVar(&chosen.severity, "severity", "",
		"only those of this `severity` or higher: info, warning or critical")
	flags.StringSliceVar(&chosen.kinds, "kind", nil, "only those whose gravest `reason` is this, such as route_leak")
	flags.Int64Var(&limit, "limit", 100, "show at most this `many`; 0 is all")

	acknowledge := c.incidentActionCommand("ack", api.IncidentAcknowledge,
		"Note that someone knows of incidents; they stay open")
	acknowledge.Aliases = []string{"acknowledge"}
	cmd.AddCommand(
		c.incidentShowCommand(),
		acknowledge,
		c.incidentActionCommand("close", api.IncidentClose, "Close incidents by hand"),
		c.incidentActionCommand("accept", api.IncidentAccept,
			"Change the watches of incidents to expect what happened, and close the incidents"),
	)
	return cmd
}

func (c *cli) listIncidents(
	ctx context.Context, client rpc.Client, where []api.Condition, limit int64,
) (*api.IncidentListResult, []api.Incident, error) {
	var all api.IncidentListResult
	incidents, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.Incident, api.Page, error) {
		q.Where = where
		result, err := api.IncidentList.Call(ctx, client, &api.IncidentListParams{ListQuery: q})
		if err != nil {
			return nil, api.Page{}, err
		}
		all.Warnings = result.Warnings
		var rows []api.Incident
		err = json.Unmarshal(result.Incidents, &rows)
		return rows, result.Page, err
	})
	if err != nil {
		return nil, nil, err
	}
	all.Page = page
	all.Incidents, err = rpc.Marshal(incidents)
	return &all, incidents, err
}

var needIncidentIDs = needArgs(1, 1000, "from 1 to 1000 ids of incidents")

// parseIncidentIDs returns the distinct ids, in order.
func parseIncidentIDs(args []string) ([]int64, error) {
	ids, err := parseEach("id", args, func(text string) (int64, error) {
		id, err := strconv.ParseInt(text, 10, 64)
		if err != nil || id < 1 {
			return 0, fmt.Errorf("%q is not an incident's id; 'monocle incidents' shows them", text)
		}
		return id, nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

func (c *cli) incidentShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show ID...",
		Short: "Show all of some incidents, with the path that each peer saw",
		Args:  needIncidentIDs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			ids, err := parseIncidentIDs(args)
			if err != nil {
				return err
			}
			result, incidents, err := c.listIncidents(ctx, client, []api.Condition{isOneOf("id", ids)}, 0)
			if err != nil {
				return err
			}
			for _, id := range ids {
				if !slices.ContainsFunc(incidents, func(in api.Incident) bool { return in.ID == id }) {
					return misusef("there is no incident %d; 'monocle incidents' shows them", id)
				}
			}
			defer c.noteEach(result.Warnings)
			return c.printIncidentDetails(result, incidents)
		}),
	}
}

type incidentAction = rpc.Unary[api.IncidentParams, api.IncidentResult]

func (c *cli) incidentActionCommand(name string, action incidentAction, short string) *cobra.Command {
	return &cobra.Command{
		Use:   name + " ID...",
		Short: short,
		Args:  needIncidentIDs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			ids, err := parseIncidentIDs(args)
			if err != nil {
				return err
			}
			return c.changeIncidents(ctx, client, action, ids)
		}),
	}
}

// changeIncidents goes on past an incident that is refused, since accepting one can close the next.
func (c *cli) changeIncidents(ctx context.Context, client rpc.Client, action incidentAction, ids []int64) error {
	var changed []api.Incident
	var failures []error
	for _, id := range ids {
		result, err := action.Call(ctx, client, &api.IncidentParams{ID: id})
		if e, ok := errors.AsType[*rpc.Error](err); ok && e.Code == rpc.InvalidParams {
			failures = append(failures, misusef("incident %d: %s", id, strings.TrimPrefix(e.Message, "id: ")))
			continue
		}
		if err != nil {
			failures = append(failures, err)
			break
		}
		var incident api.Incident
		if err := json.Unmarshal(result.Incident, &incident); err != nil {
			return err
		}
		changed = append(changed, incident)
		if result.Change != "" {
			c.notef("incident %d: %s", id, result.Change)
		}
	}
	if len(changed) == 0 {
		return errors.Join(failures...)
	}

	if err := c.printIncidents(map[string]any{"incidents": changed}, changed); err != nil {
		return err
	}
	if len(failures) == 0 {
		return nil
	}
	c.noteEach(formatEach(failures, error.Error))
	c.notef("changed %d of %d incidents", len(changed), len(ids))
	return errPartial
}
