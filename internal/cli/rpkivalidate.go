package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

// routesPerBatch is the most that rpki.validate_batch takes.
const routesPerBatch = 100_000

func validationReport(result any, validations ...api.Validation) report {
	r := report{result: result, header: []string{"prefix", "asn", "state", "cause", "reason"}}
	for _, v := range validations {
		r.addRow(v.Prefix, v.ASN, v.State, v.Cause, v.Reason)
	}
	return r
}

func (c *cli) validateCommand(flags *rpkiFlags) *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:     "validate {PREFIX ASN | --file FILE}",
		Short:   "Validate the origin of a route, or of each in a file",
		Example: "  monocle rpki validate 1.1.1.0/24 13335\n  monocle rpki validate --file routes.csv --format csv",
		Args: func(cmd *cobra.Command, args []string) error {
			n := 2
			if file != "" {
				n = 0
			}
			return needArgs(n, n, "either a prefix and its origin AS, or --file")(cmd, args)
		},
		RunE: c.withRPKIClient(flags, func(ctx context.Context, client rpc.Client, args []string) error {
			if file != "" {
				return c.validateFile(ctx, client, file, flags.date)
			}
			route, err := parseRoute(args[0], args[1], bgp.ParseASN)
			if err != nil {
				return misuseError{err}
			}
			return c.validateRoute(ctx, client, route, flags.date)
		}),
	}
	cmd.Flags().StringVarP(&file, "file", "f", "",
		"read routes from this `file`, a prefix and an AS on each line; - for stdin")
	return cmd
}

// parseRoute takes a prefix and an AS in either order.
func parseRoute(prefixText, asnText string, parseASN func(string) (uint32, error)) (api.Route, error) {
	_, asnErr := bgp.ParseASN(prefixText)
	if asnErr == nil || strings.Contains(asnText, "/") {
		prefixText, asnText = asnText, prefixText
	}
	prefix, err := bgp.ParsePrefix(prefixText)
	if err != nil {
		return api.Route{}, err
	}
	asn, err := parseASN(asnText)
	if err != nil {
		return api.Route{}, err
	}
	if asn == 0 {
		return api.Route{}, errors.New("AS 0 cannot originate a route")
	}
	return api.Route{Prefix: param.Prefix{Prefix: prefix}, ASN: param.ASN(asn)}, nil
}

func (c *cli) validateRoute(ctx context.Context, client rpc.Client, route api.Route, date string) error {
	result, err := api.RPKIValidate.Call(ctx, client, &api.RPKIValidateParams{Route: route, Date: date})
	if err != nil {
		return err
	}
	c.noteRPKI(result.RPKIFreshness)
	if err := c.print(validationReport(result, result.Validation)); err != nil {
		return err
	}

	// A second table would spoil the formats that programs read.
	format, _ := c.chosenFormat(string(table.Aligned)) // print has checked it
	if len(result.CoveringROAs) == 0 || !isForPeople(format) {
		return nil
	}
	fmt.Fprint(c.Stdout, "\nCovering ROAs:\n\n")
	return c.print(roaReport(result, result.CoveringROAs))
}

func (c *cli) validateFile(ctx context.Context, client rpc.Client, path, date string) error {
	routes, skipped, err := c.readRoutes(path)
	if err != nil {
		return fmt.Errorf("--file %s: %w", path, err)
	}

	var all api.RPKIValidateBatchResult
	for batch := range slices.Chunk(routes, routesPerBatch) {
		result, err := api.RPKIValidateBatch.Call(ctx, client, &api.RPKIValidateBatchParams{Routes: batch, Date: date})
		if err != nil {
			return err
		}
		all.RPKIFreshness = result.RPKIFreshness
		all.Results = append(all.Results, result.Results...)
		all.Counts.Valid += result.Counts.Valid
		all.Counts.Invalid += result.Counts.Invalid
		all.Counts.NotFound += result.Counts.NotFound
	}

	r := validationReport(&all, all.Results...)
	r.items = all.Results
	if err := c.print(r); err != nil {
		return err
	}
	c.noteRPKI(all.RPKIFreshness)
	c.notef("%s valid, %s invalid, %s notfound",
		humanize.Comma(all.Counts.Valid), humanize.Comma(all.Counts.Invalid), humanize.Comma(all.Counts.NotFound))
	if skipped > 0 {
		c.notef("bad lines skipped: %s", humanize.Comma(skipped))
		return errPartial
	}
	return nil
}
