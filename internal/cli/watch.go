package cli

import (
	"context"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/rpc"
)

func (c *cli) watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Have a server watch prefixes and origins for hijacks",
		Long: `Manage the watches. A running server follows the live feed for them, and opens
incidents; 'monocle incidents' lists those.`,
		Args: cobra.ArbitraryArgs,
		RunE: needCommand,
	}
	cmd.AddCommand(
		c.watchCreateCommand(),
		c.watchUpdateCommand(),
		c.watchDeleteCommand(),
		c.watchListCommand(),
		c.watchReplayCommand(),
	)
	return cmd
}

// targetFlags are the flags that say what is watched.
type targetFlags struct {
	prefixes, origins []string
	prefixFile        string
	set               *pflag.FlagSet
}

func (t *targetFlags) register(flags *pflag.FlagSet) {
	t.set = flags
	flags.StringSliceVarP(&t.prefixes, "prefix", "p", nil, "watch this `prefix`, and all inside it")
	flags.StringVar(&t.prefixFile, "prefix-file", "", "watch the prefixes in this `file`, one a line")
	flags.StringSliceVarP(&t.origins, "origin-asn", "o", nil,
		"expect this origin `AS` or, with no prefix, watch its routes")
}

// targets returns the flags as params. A flag that was not given has a nil list.
// A flag with an empty value has an empty list, which clears the watch's own.
func (t *targetFlags) targets() (targets api.WatchTargets, err error) {
	if t.prefixFile != "" {
		listed, err := filter.ReadPrefixFile(t.prefixFile)
		if err != nil {
			return targets, misusef("--prefix-file: %w", err)
		}
		t.prefixes = append(t.prefixes, listed...)
	}
	if t.set.Changed("prefix") || t.prefixFile != "" {
		targets.Prefixes, err = parseEach("--prefix", t.prefixes, bgp.ParsePrefix)
		if err != nil {
			return targets, err
		}
	}
	if t.set.Changed("origin-asn") {
		targets.OriginASNs, err = parseEach("--origin-asn", t.origins, bgp.ParseASN)
	}
	return targets, err
}

func parseWatchID(text string) (int64, error) {
	id, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil || id < 1 {
		return 0, misusef("%q is not a watch's id; 'monocle watch list' shows them", text)
	}
	return id, nil
}

func (c *cli) printWatches(result any, watches ...api.Watch) error {
	r := report{result: result, items: watches, header: []string{"id", "name", "status", "prefixes", "origins"}}
	for _, w := range watches {
		r.addRow(w.ID, w.Name, w.Status, strings.Join(w.Prefixes, " "), joinASNs(w.OriginASNs))
	}
	return c.print(r)
}

func (c *cli) watchCreateCommand() *cobra.Command {
	var watched targetFlags
	cmd := &cobra.Command{
		Use:     "create NAME",
		Short:   "Add a watch",
		Example: `  monocle watch create "Our block" -p 193.0.0.0/21 -o 3333`,
		Args:    needArgs(1, 1, "a name for the watch"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			targets, err := watched.targets()
			if err != nil {
				return err
			}
			w, err := api.WatchCreate.Call(ctx, client, &api.WatchCreateParams{WatchTargets: targets, Name: args[0]})
			if err != nil {
				return err
			}
			if len(w.Prefixes) == 0 && len(w.OriginASNs) == 0 {
				c.notef("it watches nothing until you give it --prefix or --origin-asn with 'monocle watch update %d'",
					w.ID)
			}
			return c.printWatches(w, *w)
		}),
	}
	watched.register(cmd.Flags())
	return cmd
}

func (c *cli) watchUpdateCommand() *cobra.Command {
	var watched targetFlags
	var p api.WatchUpdateParams
	cmd := &cobra.Command{
		Use:   "update ID",
		Short: "Replace a watch's name, status, prefixes or origins; an empty value clears a list",
		Args:  needArgs(1, 1, "the watch's id"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) (err error) {
			p.ID, err = parseWatchID(args[0])
			if err != nil {
				return err
			}
			p.WatchTargets, err = watched.targets()
			if err != nil {
				return err
			}
			w, err := api.WatchUpdate.Call(ctx, client, &p)
			if err != nil {
				return err
			}
			return c.printWatches(w, *w)
		}),
	}
	watched.register(cmd.Flags())
	cmd.Flags().StringVar(&p.Name, "name", "", "the new `name`")
	cmd.Flags().StringVar((*string)(&p.Status), "status", "", "active, or paused")
	return cmd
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
			var all api.WatchListResult
			watches, page, err := allPages(c, 0, func(q api.ListQuery) ([]api.Watch, api.Page, error) {
				latest, err := api.WatchList.Call(ctx, client, &api.WatchListParams{ListQuery: q})
				if err != nil {
					return nil, api.Page{}, err
				}
				all.Monitor = latest.Monitor
				return latest.Watches, latest.Page, nil
			})
			if err != nil {
				return err
			}
			all.Watches = watches
			all.Page = page

			if m := all.Monitor; m != nil && m.Feed == api.FeedStateDown {
				c.notef("%s", m.Message)
			}
			return c.printWatches(all, all.Watches...)
		}),
	}
}
