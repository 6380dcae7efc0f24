package cli

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Have a server watch prefixes and origins for hijacks, leaks and outages",
		Long: `Manage the watches. A running server follows the live feed for them, and opens
incidents; 'monocle incidents' lists those.`,
		Args: cobra.ArbitraryArgs,
		RunE: needCommand,
	}
	cmd.AddCommand(
		c.watchCreateCommand(),
		c.watchImportCommand(),
		c.watchUpdateCommand(),
		c.watchDeleteCommand(),
		c.watchListCommand(),
		c.watchShowCommand(),
		c.watchGapsCommand(),
		c.watchReplayCommand(),
	)
	return cmd
}

func parseWatchID(text string) (int64, error) {
	id, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil || id < 1 {
		return 0, misusef("%q is not a watch's id; 'monocle watch list' shows them", text)
	}
	return id, nil
}

func (c *cli) watchCreateCommand() *cobra.Command {
	var watched targetFlags
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Add a watch",
		Long:  "Add a watch.\n\n" + watchFlagsHelp,
		Example: `  monocle watch create "Our network" --from-asn 3333 --follow
  monocle watch create "Our block" -p 193.0.0.0/21 -o 3333 --min-peers 3 --notify pager:critical
  monocle watch create Anycast --rule '192.0.2.0/23 origin=64500,64501 max-length=24'`,
		Args: needArgs(1, 1, "a name for the watch"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			targets, err := watched.targets()
			if err != nil {
				return err
			}
			if dryRun {
				return c.suggestWatch(ctx, client, targets)
			}
			w, err := api.WatchCreate.Call(ctx, client, &api.WatchCreateParams{WatchTargets: targets, Name: args[0]})
			if err != nil {
				return err
			}
			if len(w.Prefixes) == 0 && len(w.PrefixRules) == 0 && len(w.OriginASNs) == 0 {
				c.notef("it watches nothing until you give it --prefix or --origin-asn with 'monocle watch update %d'",
					w.ID)
			}
			return c.printChangedWatch(w, targets)
		}),
	}
	watched.register(cmd.Flags())
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show what --from-asn would choose, and store nothing")
	return cmd
}

func (c *cli) suggestWatch(ctx context.Context, client rpc.Client, targets api.WatchTargets) error {
	if len(targets.FromASNs) == 0 {
		return misusef("--dry-run needs --from-asn; 'monocle watch replay' tries any watch without storing it")
	}
	suggestion, err := api.WatchSuggest.Call(ctx, client, &api.WatchSuggestParams{ASNs: targets.FromASNs})
	if err != nil {
		return err
	}
	if err := c.printSuggestion(suggestion); err != nil {
		return err
	}
	c.noteProblems(suggestion.Problems)
	c.noteEach(suggestion.Warnings)
	c.notef("this is what --from-asn would add; nothing was stored")
	return nil
}

// printChangedWatch prints a watch that has just been given these targets.
func (c *cli) printChangedWatch(w *api.Watch, targets api.WatchTargets) error {
	err := c.printWatches(w, *w)
	if len(targets.FromASNs) > 0 {
		c.noteChoices(w)
	}
	c.noteEach(w.Warnings)
	return err
}

func (c *cli) watchUpdateCommand() *cobra.Command {
	var watched targetFlags
	var p api.WatchUpdateParams
	cmd := &cobra.Command{
		Use:   "update ID",
		Short: "Replace what is given of a watch, and keep the rest",
		Long: `Replace what is given of a watch, and keep the rest. A flag replaces its whole list,
an empty value clears it, and a switch is turned off as in --valleys=false.

` + watchFlagsHelp,
		Example: "  monocle watch update 1 --upstream 174,3356 --hold 2m\n  monocle watch update 1 --disable ''",
		Args:    needArgs(1, 1, "the watch's id"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) (err error) {
			p.ID, err = parseWatchID(args[0])
			if err != nil {
				return err
			}
			p.WatchTargets, err = changesTo(ctx, client, p.ID, &watched)
			if err != nil {
				return err
			}
			w, err := api.WatchUpdate.Call(ctx, client, &p)
			if err != nil {
				return err
			}
			return c.printChangedWatch(w, p.WatchTargets)
		}),
	}
	cmd.Flags().StringVar(&p.Name, "name", "", "the new `name`")
	cmd.Flags().StringVar((*string)(&p.Status), "status", "", "active, or paused")
	watched.register(cmd.Flags())
	return cmd
}

// changesTo returns the params that replace only what the flags give of a stored watch.
func changesTo(ctx context.Context, client rpc.Client, id int64, flags *targetFlags) (api.WatchTargets, error) {
	targets, err := flags.targets()
	if err != nil || !flags.replacesPartOfAList() {
		return targets, err
	}
	stored, err := findWatch(ctx, client, id)
	if err != nil {
		return targets, err
	}
	err = flags.keepRest(&targets, &stored.Watches[0])
	return targets, err
}

func (c *cli) watchDeleteCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "delete ID",
		Short: "Remove a watch, and close its incidents",
		Args:  needArgs(1, 1, "the watch's id"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			id, err := parseWatchID(args[0])
			if err != nil {
				return err
			}
			_, err = api.WatchDelete.Call(ctx, client, &api.WatchDeleteParams{ID: id})
			return err
		}),
	}
}

func (c *cli) watchListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the watches",
		Args:  cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			all, err := c.listWatches(ctx, client)
			if err != nil {
				return err
			}
			defer c.noteMonitoring(all)
			return c.printWatches(all, all.Watches...)
		}),
	}
}

func (c *cli) listWatches(ctx context.Context, client rpc.Client) (*api.WatchListResult, error) {
	var all api.WatchListResult
	watches, page, err := allPages(c, 0, func(q api.ListQuery) ([]api.Watch, api.Page, error) {
		latest, err := api.WatchList.Call(ctx, client, &api.WatchListParams{ListQuery: q})
		if err != nil {
			return nil, api.Page{}, err
		}
		all.Monitor = latest.Monitor
		all.Warnings = latest.Warnings
		return latest.Watches, latest.Page, nil
	})
	all.Watches = watches
	all.Page = page
	return &all, err
}

// noteMonitoring says why the watches may be blind.
func (c *cli) noteMonitoring(list *api.WatchListResult) {
	c.noteEach(list.Warnings)
	if m := list.Monitor; m != nil && m.Feed == api.FeedStateDown && !slices.Contains(list.Warnings, m.Message) {
		c.notef("%s", cmp.Or(m.Message, "the live feed is down"))
	}
}

// findWatch returns a list of exactly one watch.
func findWatch(ctx context.Context, client rpc.Client, id int64) (*api.WatchListResult, error) {
	q := api.ListQuery{Where: []api.Condition{{Field: "id", Value: id}}}
	list, err := api.WatchList.Call(ctx, client, &api.WatchListParams{ListQuery: q})
	if err != nil {
		return nil, err
	}
	if len(list.Watches) == 0 {
		return nil, misusef("there is no watch %d; 'monocle watch list' shows them", id)
	}
	return list, nil
}

func (c *cli) watchShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show ID",
		Short: "Show all of a watch, and what it began from",
		Args:  needArgs(1, 1, "the watch's id"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			id, err := parseWatchID(args[0])
			if err != nil {
				return err
			}
			list, err := findWatch(ctx, client, id)
			if err != nil {
				return err
			}
			defer c.noteMonitoring(list)
			return c.printWatchDetails(&list.Watches[0])
		}),
	}
}

func (c *cli) watchGapsCommand() *cobra.Command {
	var p api.WatchGapsParams
	cmd := &cobra.Command{
		Use:   "gaps",
		Short: "List the times that the watches missed, and whether the archives have filled them",
		Args:  cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			if p.Limit < 1 {
				return misusef("--limit: expected 1 to 1000, got %d", p.Limit)
			}
			result, err := api.WatchGaps.Call(ctx, client, &p)
			if err != nil {
				return err
			}
			r := report{
				result: result,
				items:  result.Gaps,
				header: []string{"id", "start", "end", "state", "reason", "message"},
			}
			for _, gap := range result.Gaps {
				r.addRow(gap.ID, gap.Start, gap.End, gap.State, gap.Reason, gap.Message)
			}
			return c.print(r)
		}),
	}
	cmd.Flags().Int64Var(&p.Limit, "limit", 100, "show at most this `many`, newest first")
	return cmd
}
