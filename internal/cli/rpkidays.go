package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

const (
	daysUsage     = "a day, a month such as 2024-01, or FIRST..LAST"
	rpkiDateUsage = "judge routes by the RPKI of this `day`, or with 'own' each by its own day's"
)

// noteRPKI says what there is to know about the RPKI data behind an answer.
func (c *cli) noteRPKI(f api.RPKIFreshness) {
	c.warnIfStale(api.RefreshSourceRPKI, f.Freshness)
	c.notePastRPKI(f.PastRPKI)
}

func (c *cli) notePastRPKI(past api.PastRPKI) {
	for _, warning := range past.Warnings {
		c.notef("%s", warning)
	}
}

func (c *cli) dropCommand() *cobra.Command {
	var p api.DatabaseDropDaysParams
	cmd := &cobra.Command{
		Use:     "drop rpki --date DAYS",
		Short:   "Forget past days of the RPKI",
		Example: "  monocle database drop rpki --date 2024-01-01..2024-01-15",
		Args:    needArgs(1, 1, "rpki, and the days in --date"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			if args[0] != string(api.DatasetNameRPKI) || p.Date == "" {
				return misusef("only past days of rpki can be dropped; give rpki, and the days in --date")
			}
			result, err := api.DatabaseDropDays.Call(ctx, client, &p)
			if err != nil {
				return err
			}
			if len(result.Dropped) == 0 {
				c.notef("none of those days was held")
			}
			r := report{result: result, header: []string{"dropped"}}
			for _, day := range result.Dropped {
				r.addRow(day)
			}
			return c.print(r)
		}),
	}
	cmd.Flags().StringVar(&p.Date, "date", "", "the `days` to forget: "+daysUsage)
	return cmd
}

// printDays lists the past days of the RPKI that are held.
func (c *cli) printDays(days []api.RPKIDay) error {
	r := report{result: days, items: days, header: []string{"date", "roas", "aspas", "warnings"}}
	for _, day := range days {
		r.addRow(day.Date, day.ROACount, day.ASPACount, strings.Join(day.Warnings, "; "))
	}
	return c.print(r)
}

// noteDays sums up the past days of the RPKI in one line.
func (c *cli) noteDays(days []api.RPKIDay) {
	if len(days) == 0 {
		return
	}
	withWarnings := 0
	for _, day := range days {
		if len(day.Warnings) > 0 {
			withWarnings++
		}
	}
	c.notef("past days of rpki: %d from %s to %s, %d with warnings; --days lists them",
		len(days), days[0].Date, days[len(days)-1].Date, withWarnings)
}
