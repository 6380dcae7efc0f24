package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

func (c *cli) countryCommand() *cobra.Command {
	var all, simple bool
	cmd := &cobra.Command{
		Use:     "country [CODE | NAME]",
		Short:   "Look up countries by code or name",
		Example: "  monocle country nl\n  monocle country new zealand",
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			if len(args) == 0 && !all {
				return misusef("give a country's code or name, or --all")
			}
			query := strings.Join(args, " ")
			result, err := api.CountryLookup.Call(ctx, client, &api.CountryLookupParams{Query: query, All: all})
			if err != nil {
				return err
			}
			if len(result.Countries) == 0 {
				c.notef("no country matches %q", query)
			}
			r := report{result: result, items: result.Countries, header: []string{"code", "alpha3", "name"}}
			var names strings.Builder
			for _, country := range result.Countries {
				r.addRow(country.Code, country.Alpha3, country.Name)
				names.WriteString(table.Printable(country.Code+": "+country.Name) + "\n")
			}
			if simple {
				_, err := fmt.Fprint(c.Stdout, &names)
				return err
			}
			return c.print(r)
		}),
	}
	cmd.Flags().BoolVarP(&all, "all", "a", false, "list every country")
	cmd.Flags().BoolVarP(&simple, "simple", "s", false, "print only codes and names")
	return cmd
}
