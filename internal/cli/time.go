package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

func (c *cli) timeCommand() *cobra.Command {
	var simple bool
	cmd := &cobra.Command{
		Use:     "time [TIME...]",
		Short:   "Convert times between unix, RFC 3339 and plain words",
		Example: `  monocle time 1697043600 "2 Jan 2024 03:04"`,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			params := &api.TimeParseParams{Times: args, Format: api.TimeOutputRFC3339}
			result, err := api.TimeParse.Call(ctx, client, params)
			if err != nil {
				return err
			}
			if simple {
				_, err := fmt.Fprintln(c.Stdout, result.Output)
				return err
			}
			r := report{result: result, items: result.Results, header: []string{"unix", "rfc3339", "human"}}
			for _, t := range result.Results {
				r.addRow(t.Unix, t.RFC3339, t.Human)
			}
			return c.print(r)
		}),
	}
	cmd.Flags().BoolVarP(&simple, "simple", "s", false, "print only RFC 3339")
	return cmd
}
