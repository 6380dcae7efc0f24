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
	"monocle/internal/irr/rpsl"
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
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			if err := setIRRQuery(&p, strings.Join(args, ""), origin); err != nil {
				return err
			}
			var all api.IRRLookupResult
			objects, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.IRRObject, api.Page, error) {
				p.ListQuery = q
				latest, err := api.IRRLookup.Call(ctx, client, &p)
				if err != nil {
					return nil, api.Page{}, err
				}
				all.Freshness = latest.Freshness
				return latest.Objects, latest.Page, nil
			})
			if err != nil {
				return err
			}
			all.Objects = objects
			all.Page = page

			c.warnIfStale(api.RefreshSourceIRR, all.Freshness)
			if len(objects) == 0 {
				c.notef("no object matches")
			}
			return c.printObjects(&all)
		}),
	}
	flags := cmd.Flags()
	flags.StringVarP(&origin, "origin-asn", "o", "", "routes registered to this `AS`")
	flags.StringVar((*string)(&p.Mode), "mode", "",
		"for a prefix: exact (default), covering (default for an address) or covered")
	flags.StringSliceVarP((*[]string)(&p.Sources), "sources", "s", nil, "read only these `sources`")
	flags.StringSliceVarP((*[]string)(&p.ObjectClasses), "object-classes", "T", nil,
		"only these `classes`, such as route6")
	flags.Int64Var(&limit, "limit", 0, "show at most this `many`; 0 is all")
	return cmd
}

// setIRRQuery sets the origin, and the prefix or the key that subject names.
func setIRRQuery(p *api.IRRLookupParams, subject, origin string) error {
	if origin != "" {
		asn, err := bgp.ParseASN(origin)
		if err != nil {
			return misusef("--origin-asn: %w", err)
		}
		p.OriginASN = param.ASN(asn)
	} else if strings.TrimSpace(subject) == "" {
		return misusef("give a key, a prefix or --origin-asn")
	}

	// The key of an inet6num is a prefix too, but it is looked up as a key.
	prefix, err := bgp.ParsePrefix(subject)
	if padded, paddedErr := rpsl.ParsePrefix(subject); err != nil && paddedErr == nil {
		prefix, err = padded.Masked(), nil
	}
	if err == nil && !slices.Contains(p.ObjectClasses, "inet6num") {
		p.Prefix.Prefix = prefix
		isAddress := prefix.IsSingleIP() && !strings.Contains(subject, "/")
		if p.Mode == "" && isAddress {
			p.Mode = api.IRRMatchCovering
		}
		return nil
	}

	p.Key = subject
	if asn, err := bgp.ParseASN(subject); err == nil {
		p.Key = formatASN(asn)
	}
	return nil
}

func (c *cli) printObjects(all *api.IRRLookupResult) error {
	r := report{result: all, items: all.Objects, header: []string{"source", "class", "key", "prefix", "origin"}}
	var text strings.Builder
	printed := map[string]bool{} // A route with several origins is listed under each.
	for _, o := range all.Objects {
		origin := ""
		if o.OriginASN != nil {
			origin = formatASN(*o.OriginASN)
		}
		r.addRow(o.Source, o.ObjectClass, o.PK, o.Prefix, origin)

		var object string
		if err := json.Unmarshal(o.ObjectText, &object); err != nil {
			return err
		}
		if printed[o.Source+" "+object] {
			continue
		}
		printed[o.Source+" "+object] = true
		for line := range strings.SplitSeq(object, "\n") {
			text.WriteString(table.Printable(line) + "\n")
		}
	}
	return c.printTextOrReport(text.String(), r)
}

func (c *cli) irrExpandCommand() *cobra.Command {
	var p api.IRRExpandParams
	cmd := &cobra.Command{
		Use:     "expand SET",
		Short:   "Print the ASes or prefixes that an as-set or route-set stands for",
		Long:    "Print a set's ASes or prefixes, one a line. If a member is missing, the exit status is 3.",
		Example: "  monocle irr expand AS-RIPENCC\n  monocle irr expand AS-RIPENCC --to prefixes --ip-version 6",
		Args:    needArgs(1, 1, "the name of an as-set or route-set"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			p.Name = args[0]
			return c.expandSet(ctx, client, &p)
		}),
	}
	flags := cmd.Flags()
	flags.StringVar((*string)(&p.To), "to", "", "expand an as-set to `asns` (default) or prefixes")
	flags.Int64Var(&p.IPVersion, "ip-version", 0, "only prefixes of one `family`: 4 or 6")
	flags.StringSliceVarP((*[]string)(&p.Sources), "sources", "s", nil,
		"read only these `sources`, the preferred first")
	return cmd
}

func (c *cli) expandSet(ctx context.Context, client rpc.Client, p *api.IRRExpandParams) error {
	result, err := api.IRRExpand.Call(ctx, client, p)
	if err != nil {
		return err
	}

	var r report
	var members []string
	if strings.EqualFold(string(p.To), string(api.IRRTargetPrefixes)) || result.ObjectClass == "route-set" {
		if err := json.Unmarshal(result.Prefixes, &members); err != nil {
			return err
		}
		r = report{result: result, items: members, header: []string{"prefix"}}
	} else {
		r = report{result: result, items: result.ASNs, header: []string{"asn"}}
		members = formatEach(result.ASNs, formatASN)
	}
	var text strings.Builder
	for _, member := range members {
		r.addRow(member)
		text.WriteString(table.Printable(member) + "\n")
	}
	if err := c.printTextOrReport(text.String(), r); err != nil {
		return err
	}

	c.warnIfStale(api.RefreshSourceIRR, result.Freshness)
	c.noteASNsWithoutRoutes(result, p.IPVersion)
	if len(members) == 0 {
		c.notef("the list is empty")
	}
	if !result.Complete {
		c.notef("members that are missing (%d): %.2000s", len(result.Missing), strings.Join(result.Missing, ", "))
		return errPartial
	}
	return nil
}

// maxASNsNamed is how many of the ASes without route objects are named. The rest are only counted.
const maxASNsNamed = 10

func (c *cli) noteASNsWithoutRoutes(result *api.IRRExpandResult, ipVersion int64) {
	without := result.ASNsWithoutRoutes
	if len(without) == 0 {
		return
	}
	objects := "route objects"
	if ipVersion != 0 {
		objects = fmt.Sprintf("IPv%d route objects", ipVersion)
	}
	names := formatEach(without[:min(len(without), maxASNsNamed)], formatASN)
	if len(without) > maxASNsNamed {
		names = append(names, "...")
	}
	c.notef("%d of %d ASes have no %s: %s", len(without), len(result.ASNs), objects, strings.Join(names, ", "))
}

func (c *cli) irrSourcesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sources",
		Short: "Show the size, serial and age of each source",
		Args:  cobra.NoArgs,
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, _ []string) error {
			result, err := api.IRRSources.Call(ctx, client, &api.IRRSourcesParams{})
			if err != nil {
				return err
			}
			r := report{
				result: result,
				items:  result.Sources,
				header: []string{
					"source", "objects", "route", "route6", "as-set", "hidden", "skipped", "serial", "refreshed",
				},
			}
			for _, s := range result.Sources {
				r.addRow(s.Name, s.Count, s.Counts["route"], s.Counts["route6"], s.Counts["as-set"],
					s.Hidden, s.Skipped, s.Serial, relativeTime(s.LastUpdated))
			}
			if len(result.Sources) == 0 {
				c.notef("none is loaded; run 'monocle database refresh irr --source NAME' with one of %s",
					strings.Join(result.Presets, ", "))
			}
			return c.print(r)
		}),
	}
}
