package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/bgp/param"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

func (c *cli) irrCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "irr",
		Short: "Look up objects in the mirrored routing registries, and expand sets",
		Long:  "Query the IRR mirror. Load a registry with 'monocle database refresh irr --source RADB'.",
		Args:  cobra.ArbitraryArgs,
		RunE:  needCommand,
	}
	cmd.AddCommand(c.irrLookupCommand(), c.irrExpandCommand(), c.irrSourcesCommand())
	return cmd
}

func (c *cli) irrLookupCommand() *cobra.Command {
	var p api.IRRLookupParams
	var origin string
	var limit int64
	cmd := &cobra.Command{
		Use:   "lookup [KEY | PREFIX]",
		Short: "Print objects by key, or routes by prefix or origin",
		Long:  "Print objects as RPSL or, with --format, as a table or JSON.",
		Example: `  monocle irr lookup AS-HURRICANE
  monocle irr lookup 193.0.0.0/16 --mode covered --format table
  monocle irr lookup -o 3333 --sources RIPE`,
		Args: needArgs(0, 1, "a key or a prefix"),
		RunE: c.calling(func(ctx context.Context, client rpc.Client, args []string) (err error) {
			if err := irrSubject(&p, strings.Join(args, ""), origin); err != nil {
				return err
			}
			var all api.IRRLookupResult
			if all.Objects, all.Page, err = allPages(c, limit, func(q api.ListQuery) ([]api.IRRObject, api.Page, error) {
				p.ListQuery = q
				page, err := api.IRRLookup.Call(ctx, client, &p)
				if err != nil {
					return nil, api.Page{}, err
				}
				all.Freshness = page.Freshness
				return page.Objects, page.Page, nil
			}); err != nil {
				return err
			}
			if c.warnIfStale(api.RefreshSourceIRR, all.Freshness); len(all.Objects) == 0 {
				c.notef("no object matches")
			}
			return c.printObjects(&all)
		}),
	}
	flags := cmd.Flags()
	flags.StringVarP(&origin, "origin-asn", "o", "", "routes registered to this `AS`")
	flags.StringVar((*string)(&p.Mode), "mode", "", "for a prefix: exact (default), covering (default for an address) or covered")
	flags.StringSliceVarP((*[]string)(&p.Sources), "sources", "s", nil, "read only these `sources`")
	flags.StringSliceVarP((*[]string)(&p.ObjectClasses), "object-classes", "T", nil, "only these `classes`, such as route6")
	flags.Int64Var(&limit, "limit", 0, "show at most this `many`; 0 is all")
	return cmd
}

func irrSubject(p *api.IRRLookupParams, subject, origin string) error {
	if origin != "" {
		asn, err := bgp.ParseASN(origin)
		if err != nil {
			return misusef("--origin-asn: %w", err)
		}
		p.OriginASN = param.ASN(asn)
	} else if strings.TrimSpace(subject) == "" {
		return misusef("give a key, a prefix or --origin-asn")
	}
	// An inet6num's key is a prefix too.
	if prefix, err := bgp.ParsePrefix(subject); err == nil && !slices.Contains(p.ObjectClasses, "inet6num") {
		if p.Prefix.Prefix = prefix; p.Mode == "" && !strings.Contains(subject, "/") {
			p.Mode = api.IRRMatchCovering
		}
	} else if asn, err := bgp.ParseASN(subject); err == nil {
		p.Key = asText(asn)
	} else {
		p.Key = subject
	}
	return nil
}

func (c *cli) printObjects(all *api.IRRLookupResult) error {
	r := report{result: all, items: all.Objects, header: []string{"source", "class", "key", "prefix", "origin"}}
	var text strings.Builder
	for _, o := range all.Objects {
		origin := ""
		if o.OriginASN != nil {
			origin = asText(*o.OriginASN)
		}
		r.rows = append(r.rows, []string{o.Source, o.ObjectClass, o.PK, o.Prefix, origin})
		var written string
		if err := json.Unmarshal(o.ObjectText, &written); err != nil {
			return err
		}
		for line := range strings.SplitSeq(strings.ReplaceAll(written, "\t", " "), "\n") {
			text.WriteString(table.Printable(line) + "\n")
		}
	}
	return c.printPlain(r, text.String())
}

// printPlain prints text unless a format was asked for.
func (c *cli) printPlain(r report, text string) error {
	if c.format != "" || c.json {
		return c.print(r)
	}
	_, err := fmt.Fprint(c.Stdout, text)
	return err
}

func (c *cli) irrExpandCommand() *cobra.Command {
	var p api.IRRExpandParams
	cmd := &cobra.Command{
		Use:     "expand SET",
		Short:   "Print the ASes or prefixes that an as-set or route-set stands for",
		Long:    "Print a set's ASes or prefixes, one a line. If a member is missing, the exit status is 3.",
		Example: "  monocle irr expand AS-RIPENCC\n  monocle irr expand AS-RIPENCC --to prefixes --ip-version 6",
		Args:    needArgs(1, 1, "the name of an as-set or route-set"),
		RunE: c.calling(func(ctx context.Context, client rpc.Client, args []string) error {
			p.Name = args[0]
			x, err := api.IRRExpand.Call(ctx, client, &p)
			if err != nil {
				return err
			}
			r, lines := report{result: x, items: x.Prefixes, header: []string{"prefix"}}, x.Prefixes
			if !strings.EqualFold(string(p.To), string(api.IRRTargetPrefixes)) && x.ObjectClass != "route-set" {
				r.items, r.header, lines = x.ASNs, []string{"asn"}, listing.Map(x.ASNs, asText)
			}
			var text strings.Builder
			for _, line := range lines {
				r.rows = append(r.rows, []string{line})
				text.WriteString(table.Printable(line) + "\n")
			}
			if err := c.printPlain(r, text.String()); err != nil {
				return err
			}
			if c.warnIfStale(api.RefreshSourceIRR, x.Freshness); x.Complete {
				return nil
			}
			c.notef("members that are missing (%d): %.2000s", len(x.Missing), strings.Join(x.Missing, ", "))
			return errPartial
		}),
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&p.To), "to", "", "expand an as-set to `asns` (default) or prefixes")
	flags.Int64Var(&p.IPVersion, "ip-version", 0, "only prefixes of one `family`: 4 or 6")
	flags.StringSliceVarP((*[]string)(&p.Sources), "sources", "s", nil, "read only these `sources`, the preferred first")
	return cmd
}

func (c *cli) irrSourcesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sources",
		Short: "Show the size, serial and age of each source",
		Args:  cobra.NoArgs,
		RunE: c.calling(func(ctx context.Context, client rpc.Client, _ []string) error {
			result, err := api.IRRSources.Call(ctx, client, &api.IRRSourcesParams{})
			if err != nil {
				return err
			}
			r := report{result: result, items: result.Sources, header: []string{"source", "objects", "route", "route6", "as-set", "hidden", "skipped", "serial", "refreshed"}}
			for _, s := range result.Sources {
				numbers := []int64{s.Count, s.Counts["route"], s.Counts["route6"], s.Counts["as-set"], s.Hidden, s.Skipped, s.Serial}
				r.rows = append(r.rows, slices.Concat([]string{s.Name}, listing.Map(numbers, func(n int64) string { return fmt.Sprint(n) }), []string{ago(s.LastUpdated)}))
			}
			if len(result.Sources) == 0 {
				c.notef("none is loaded; run 'monocle database refresh irr --source NAME' with one of %s", strings.Join(result.Presets, ", "))
			}
			return c.print(r)
		}),
	}
}
