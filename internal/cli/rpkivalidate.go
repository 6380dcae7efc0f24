package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/dataset"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
	"monocle/internal/text/table"
)

const (
	routesPerBatch = 100_000 // the most that rpki.validate_batch takes
	badLinesNamed  = 10
)

var validationHeader = []string{"prefix", "asn", "state", "cause", "reason"}

func validationRow(v api.Validation) []string {
	return []string{v.Prefix, fmt.Sprint(v.ASN), string(v.State), string(v.Cause), v.Reason}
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
		RunE: c.callingRPKI(flags, func(ctx context.Context, client rpc.Client, args []string) error {
			if file != "" {
				return c.validateFile(ctx, client, file)
			}
			route, err := parseRoute(args[0], args[1], bgp.ParseASN)
			if err != nil {
				return misuseError{err}
			}
			return c.validateRoute(ctx, client, route)
		}),
	}
	cmd.Flags().StringVarP(&file, "file", "f", "", "read routes from this `file`, a prefix and an AS on each line; - for stdin")
	return cmd
}

// parseRoute takes a prefix and an AS in either order.
func parseRoute(prefixText, asnText string, parseASN func(string) (uint32, error)) (api.Route, error) {
	if _, err := bgp.ParseASN(prefixText); err == nil {
		prefixText, asnText = asnText, prefixText
	}
	prefix, err := bgp.ParsePrefix(prefixText)
	if err != nil {
		return api.Route{}, err
	}
	asn, err := parseASN(asnText)
	if err == nil && asn == 0 {
		err = errors.New("AS 0 cannot originate a route")
	}
	return api.Route{Prefix: param.Prefix{Prefix: prefix}, ASN: param.ASN(asn)}, err
}

func (c *cli) validateRoute(ctx context.Context, client rpc.Client, route api.Route) error {
	result, err := api.RPKIValidate.Call(ctx, client, &api.RPKIValidateParams{Route: route})
	if err != nil {
		return err
	}
	c.warnIfStale(api.RefreshSourceRPKI, result.Freshness)
	if err := c.print(report{result: result, header: validationHeader, rows: [][]string{validationRow(result.Validation)}}); err != nil {
		return err
	}
	// A second table would spoil the formats that programs read.
	format, _ := c.chosenFormat(string(table.Aligned)) // print has checked it
	if style := table.Style(format); len(result.CoveringROAs) == 0 || style != table.Aligned && style != table.Markdown {
		return nil
	}
	fmt.Fprint(c.Stdout, "\nCovering ROAs:\n\n")
	return c.print(roaReport(result, result.CoveringROAs))
}

func (c *cli) validateFile(ctx context.Context, client rpc.Client, path string) error {
	routes, skipped, err := c.readRoutes(path)
	if err != nil {
		return fmt.Errorf("--file %s: %w", path, err)
	}
	var all api.RPKIValidateBatchResult
	for batch := range slices.Chunk(routes, routesPerBatch) {
		result, err := api.RPKIValidateBatch.Call(ctx, client, &api.RPKIValidateBatchParams{Routes: batch})
		if err != nil {
			return err
		}
		all.Freshness, all.Results = result.Freshness, append(all.Results, result.Results...)
		all.Counts.Valid += result.Counts.Valid
		all.Counts.Invalid += result.Counts.Invalid
		all.Counts.NotFound += result.Counts.NotFound
	}
	r := report{result: &all, items: all.Results, header: validationHeader}
	for _, v := range all.Results {
		r.rows = append(r.rows, validationRow(v))
	}
	if err := c.print(r); err != nil {
		return err
	}
	c.warnIfStale(api.RefreshSourceRPKI, all.Freshness)
	c.notef("%s valid, %s invalid, %s notfound", humanize.Comma(all.Counts.Valid), humanize.Comma(all.Counts.Invalid), humanize.Comma(all.Counts.NotFound))
	if skipped > 0 {
		c.notef("bad lines skipped: %s", humanize.Comma(skipped))
		return errPartial
	}
	return nil
}

func (c *cli) readRoutes(path string) (routes []api.Route, skipped int64, err error) {
	source := c.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, 0, errors.Unwrap(err) // the caller names the file
		}
		defer file.Close()
		source = file
	}
	in, err := dataset.NewInput(source)
	if err != nil {
		return nil, 0, err
	}
	var columns routeColumns
	err = in.Lines(func(line string) error {
		route, err := columns.parse(line)
		switch {
		case err == nil:
			routes = append(routes, route)
		case !errors.Is(err, dataset.ErrNotARow) && in.Skipped() < badLinesNamed:
			c.notef("skipped %.80q: %v", line, err)
		}
		return err
	})
	if err == nil && len(routes) == 0 {
		err = errors.New("it holds no routes")
	}
	return routes, in.Skipped(), err
}

// routeColumns is where a heading puts the prefix and the AS. Without one, both are 0.
type routeColumns struct{ prefix, asn int }

func (r *routeColumns) parse(line string) (api.Route, error) {
	if r.prefix == r.asn {
		line, _, _ = strings.Cut(line, "#")
	}
	cells := dataset.Fields(line)
	if prefix, asn := columnNamed(cells, "prefix", "ip_prefix"), columnNamed(cells, "origin_asn", "origin_asns", "asn", "origin", "as"); prefix >= 0 && asn >= 0 {
		r.prefix, r.asn = prefix, asn
		return api.Route{}, dataset.ErrNotARow
	}
	if r.prefix != r.asn && len(cells) > max(r.prefix, r.asn) {
		return parseRoute(cells[r.prefix], cells[r.asn], rpki.ParseCellASN)
	}
	if cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" }); len(cells) != 2 {
		return api.Route{}, errors.New("expected a prefix and an AS; other columns need a heading")
	}
	return parseRoute(cells[0], cells[1], rpki.ParseCellASN)
}

// columnNamed returns the place of the first of names that cells has, or -1.
func columnNamed(cells []string, names ...string) int {
	for _, name := range names {
		if i := slices.IndexFunc(cells, func(cell string) bool { return strings.EqualFold(strings.ReplaceAll(cell, " ", "_"), name) }); i >= 0 {
			return i
		}
	}
	return -1
}
