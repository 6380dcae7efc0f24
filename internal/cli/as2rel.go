package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/rpc"
	"monocle/internal/text/list"
	"monocle/internal/text/table"
)

func (c *cli) as2relCommand() *cobra.Command {
	var (
		p                 api.AS2RelSearchParams
		update, noExplain bool
		updateWith        []string
		limit             int64
	)
	cmd := &cobra.Command{
		Use:     "as2rel ASN...",
		Short:   "List the neighbours of an AS, or the links among several",
		Example: "  monocle as2rel 13335 --is-downstream --show-name\n  monocle as2rel 174 2914 3356",
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			for _, word := range list.Split(args...) {
				asn, err := bgp.ParseASN(word)
				if err != nil || asn == 0 {
					return misusef("expected an AS number from 1 to 4294967295, got %q", word)
				}
				p.ASNs = append(p.ASNs, asn)
			}

			if update || len(updateWith) > 0 {
				if err := c.refreshFirst(ctx, client, api.RefreshSourceAS2Rel, updateWith...); err != nil {
					return err
				}
				if len(p.ASNs) == 0 {
					return nil // only the refresh was asked for
				}
			}
			if len(p.ASNs) == 0 {
				return misusef("give one or more AS numbers")
			}

			result, err := c.searchLinks(ctx, client, p, limit)
			if err != nil {
				return err
			}
			c.warnIfStale(api.RefreshSourceAS2Rel, result.Freshness)
			if err := c.print(linksReport(result, p.ShowName)); err != nil {
				return err
			}
			format, _ := c.chosenFormat(string(table.Aligned)) // print has checked it
			switch {
			case result.Total == 0:
				c.notef("no link matches")
			case format == string(table.Aligned) && !noExplain && result.MaxPeersCount > 0:
				c.notef("shares are of %d collector peers: those that saw the link, "+
					"saw no upstream on it, or saw either AS as the upstream", result.MaxPeersCount)
			}
			return nil
		}),
	}
	flags := cmd.Flags()
	flags.BoolVar(&p.IsUpstream, "is-upstream", false, "show only the AS's customers")
	flags.BoolVar(&p.IsDownstream, "is-downstream", false, "show only the AS's providers")
	flags.BoolVar(&p.IsPeer, "is-peer", false, "show only the AS's peers")
	flags.BoolVar(&p.SingleHomed, "single-homed", false, "show only customers that have no other provider")
	p.MinVisibility = flags.Float64("min-visibility", 0,
		"leave out links seen by less than this `percent` of collector peers")
	flags.BoolVar(&p.SortByASN, "sort-by-asn", false, "order by AS number, not by visibility")
	flags.BoolVar(&p.ShowName, "show-name", false, "show the name of each neighbour")
	flags.BoolVar(&p.ShowName, "show-full-name", false, "the same as --show-name")
	flags.BoolVar(&noExplain, "no-explain", false, "do not explain the shares")
	flags.Int64VarP(&limit, "limit", "l", 0, "show at most `N` links; 0 is all")
	flags.BoolVarP(&update, "update", "u", false, "refresh the dataset first")
	flags.StringArrayVar(&updateWith, "update-with", nil, "refresh the dataset first, from this `path or URL`")
	return cmd
}

func (c *cli) searchLinks(
	ctx context.Context, client rpc.Client, p api.AS2RelSearchParams, limit int64,
) (*api.AS2RelSearchResult, error) {
	var result *api.AS2RelSearchResult
	links, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.Relationship, api.Page, error) {
		p.ListQuery = q
		latest, err := api.AS2RelSearch.Call(ctx, client, &p)
		if err != nil {
			return nil, api.Page{}, err
		}
		result = latest
		return latest.Results, latest.Page, nil
	})
	if err != nil {
		return nil, err
	}
	result.Results = links
	result.Page = page
	return result, nil
}

// linksReport has rows that read as sentences: 174, provider of, 13335.
func linksReport(result *api.AS2RelSearchResult, showName bool) report {
	r := report{result: result, items: result.Results, header: []string{"asn1", "relationship", "asn2"}}
	hasCounts := result.MaxPeersCount > 0
	if hasCounts {
		r.header = append(r.header, "connected", "peer", "as1_upstream", "as2_upstream")
	}
	if showName {
		r.header = append(r.header, "asn2_name")
	}
	for _, link := range result.Results {
		row := []string{fmt.Sprint(link.ASN1), string(link.Relationship) + " of", fmt.Sprint(link.ASN2)}
		if hasCounts {
			row = append(row, link.Connected, link.Peer, link.AS1Upstream, link.AS2Upstream)
		}
		if showName {
			name := ""
			if link.ASN2Name != nil {
				name = *link.ASN2Name
			}
			row = append(row, name)
		}
		r.rows = append(r.rows, row)
	}
	return r
}
