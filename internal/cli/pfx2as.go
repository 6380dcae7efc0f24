package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/rpc"
)

type pfx2asFlags struct {
	exact, includeSub, includeSuper, showName, update bool
	limit                                             int64
}

func (c *cli) pfx2asCommand() *cobra.Command {
	var f pfx2asFlags
	cmd := &cobra.Command{
		Use:   "pfx2as PREFIX | ADDRESS | ASN",
		Short: "Find the origins of a prefix, or the prefixes of an AS",
		Long: `Show the most specific route that covers a prefix or address, or every route that
an AS originates.`,
		Example: `  monocle pfx2as 1.1.1.1
  monocle pfx2as 8.8.0.0/16 --include-sub --show-name
  monocle pfx2as AS13335`,
		Args: needArgs(1, 1, "a prefix, an address or an AS number"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			p, err := f.params(args[0])
			if err != nil {
				return err
			}
			if f.update {
				if err := c.refreshFirst(ctx, client, api.RefreshSourcePfx2AS); err != nil {
					return err
				}
			}

			lookUp := c.lookUpRoutes
			if f.includeSub && f.includeSuper {
				lookUp = c.lookUpBothWays
			}
			result, err := lookUp(ctx, client, p, f.limit)
			if err != nil {
				return err
			}
			c.warnIfStale(api.RefreshSourcePfx2AS, result.Freshness)
			if result.Total == 0 {
				c.notef("no route matches %s", args[0])
			}
			return c.print(routesReport(result, f.showName))
		}),
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.exact, "exact", false, "show only the prefix itself")
	flags.BoolVar(&f.includeSub, "include-sub", false, "show the prefix and every route inside it")
	flags.BoolVar(&f.includeSuper, "include-super", false, "show the prefix and every route that covers it")
	flags.BoolVar(&f.showName, "show-name", false, "show the name of each origin")
	flags.BoolVar(&f.showName, "show-full-name", false, "the same as --show-name")
	flags.Int64VarP(&f.limit, "limit", "l", 0, "show at most `N` prefixes; 0 is all")
	flags.BoolVarP(&f.update, "update", "u", false, "refresh the dataset first")
	return cmd
}

func (f pfx2asFlags) params(query string) (api.Pfx2ASLookupParams, error) {
	p := api.Pfx2ASLookupParams{ShowName: f.showName, AllowStale: true}
	widened := f.includeSub || f.includeSuper
	if asn, err := bgp.ParseASN(query); err == nil && asn != 0 {
		if widened || f.exact {
			return p, misusef("--exact, --include-sub and --include-super are for a prefix, not an AS")
		}
		p.ASN = param.ASN(asn)
		return p, nil
	}

	prefix, err := bgp.ParsePrefix(query)
	if err != nil {
		return p, misusef("expected a prefix, an address or an AS number from 1 to 4294967295, got %q", query)
	}
	p.Prefix.Prefix = prefix
	switch {
	case f.exact && widened:
		return p, misusef("--exact cannot go with --include-sub or --include-super")
	case f.exact:
		p.Mode = api.MatchModeExact
	case f.includeSub:
		p.Mode = api.MatchModeCovered
	case f.includeSuper:
		p.Mode = api.MatchModeCovering
	}
	return p, nil
}

func (c *cli) lookUpRoutes(
	ctx context.Context, client rpc.Client, p api.Pfx2ASLookupParams, limit int64,
) (*api.Pfx2ASLookupResult, error) {
	var result *api.Pfx2ASLookupResult
	routes, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.PrefixOrigins, api.Page, error) {
		p.ListQuery = q
		latest, err := api.Pfx2ASLookup.Call(ctx, client, &p)
		if err != nil {
			return nil, api.Page{}, err
		}
		result = latest
		return latest.Results, latest.Page, nil
	})
	if err != nil {
		return nil, err
	}
	result.Results = routes
	result.Page = page
	return result, nil
}

// lookUpBothWays returns the routes that cover a prefix and then those inside it.
// That takes two lookups, since no mode does both.
func (c *cli) lookUpBothWays(
	ctx context.Context, client rpc.Client, p api.Pfx2ASLookupParams, limit int64,
) (*api.Pfx2ASLookupResult, error) {
	if err := checkLimit(limit); err != nil {
		return nil, err
	}
	p.Mode = api.MatchModeCovering
	covering, err := c.lookUpRoutes(ctx, client, p, 0)
	if err != nil {
		return nil, err
	}
	p.Mode = api.MatchModeCovered
	result, err := c.lookUpRoutes(ctx, client, p, 0)
	if err != nil {
		return nil, err
	}

	// The prefix itself is last in one list and first in the other.
	routes := slices.Concat(covering.Results, result.Results)
	routes = slices.CompactFunc(routes, func(a, b api.PrefixOrigins) bool { return a.Prefix == b.Prefix })
	total := int64(len(routes))
	result.Results = routes
	result.Page = api.Page{Count: total, Total: total}
	if limit > 0 && limit < total {
		result.Results = routes[:limit]
		result.Count = limit
		c.noteLimited(result.Page)
	}
	return result, nil
}

// routesReport has a row for each origin of each prefix.
func routesReport(result *api.Pfx2ASLookupResult, showName bool) report {
	r := report{result: result, items: result.Results, header: []string{"prefix", "origin"}}
	hasObservers := slices.ContainsFunc(result.Results, func(route api.PrefixOrigins) bool {
		return route.Observers > 0
	})
	if hasObservers {
		r.header = append(r.header, "observers")
	}
	if showName {
		r.header = append(r.header, "name")
	}
	for _, route := range result.Results {
		for _, o := range route.Origins {
			origin := fmt.Sprint(o.ASN)
			if o.InSet {
				origin = "{" + origin + "}"
			}
			row := []string{route.Prefix, origin}
			if hasObservers {
				observers := "" // 0 means that the number is unknown
				if o.Observers != 0 {
					observers = fmt.Sprint(o.Observers)
				}
				row = append(row, observers)
			}
			if showName {
				row = append(row, o.Name)
			}
			r.rows = append(r.rows, row)
		}
	}
	return r
}
