package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) notifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "notify",
		Short: "List and test the destinations that hear of incidents",
		Long: `List and test the destinations of notifications. Each is a [notify.NAME] table in the
configuration, and a running server delivers to it.`,
		Args: cobra.ArbitraryArgs,
		RunE: needCommand,
	}
	list := &cobra.Command{
		Use:   "list",
		Short: "List the destinations, and how delivery to each stands",
		Args:  cobra.NoArgs,
		RunE:  c.withClient(c.listDestinations),
	}
	test := &cobra.Command{
		Use:     "test NAME",
		Short:   "Send a destination a sample message",
		Example: "  monocle notify test ops",
		Args:    needArgs(1, 1, "a destination's name"),
		RunE:    c.withClient(c.testDestination),
	}
	cmd.AddCommand(list, test)
	return cmd
}

func (c *cli) listDestinations(ctx context.Context, client rpc.Client, _ []string) error {
	result, err := api.NotifyList.Call(ctx, client, &api.NotifyListParams{})
	if err != nil {
		return err
	}
	r := report{
		result: result,
		items:  result.Destinations,
		header: []string{
			"name", "kind", "address", "severity", "default", "state", "backlog", "last success", "last error",
		},
	}
	for _, d := range result.Destinations {
		lastError := d.LastError
		if lastError != "" {
			lastError = d.LastFailure + " " + lastError
		}
		r.addRow(d.Name, d.Kind, d.Address, d.MinSeverity, d.Default, d.State, d.Backlog, d.LastSuccess, lastError)
	}
	if len(result.Destinations) == 0 {
		c.notef("nobody is told of incidents; add a [notify.NAME] table to the configuration")
	}
	return c.print(r)
}

func (c *cli) testDestination(ctx context.Context, client rpc.Client, args []string) error {
	result, err := api.NotifyTest.Call(ctx, client, &api.NotifyTestParams{Name: args[0]})
	if err != nil {
		return err
	}
	r := report{result: result, header: []string{"name", "sent"}}
	r.addRow(args[0], result.Sent)
	return c.printTextOrReport(fmt.Sprintf("Sent a sample to %s.\n", args[0]), r)
}
