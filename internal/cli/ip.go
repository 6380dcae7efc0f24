package cli

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

func (c *cli) ipCommand() *cobra.Command {
	var simple bool
	cmd := &cobra.Command{
		Use:   "ip [ADDRESS]",
		Short: "Show who routes an address, or find this machine's public one",
		Long: "Show the route, origin and RPKI state of an address, from the local datasets.\n" +
			"With no address, first ask the service at ip.public_url for this machine's.",
		Example: "  monocle ip 1.1.1.1\n  monocle ip --simple",
		Args:    needArgs(0, 1, "one address or none; 'monocle inspect' takes several"),
		RunE: c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
			info, err := lookUpIP(ctx, client, args, simple)
			if err != nil {
				return err
			}
			if simple {
				r := report{result: info, header: []string{"ip"}}
				r.addRow(info.IP)
				return c.printTextOrReport(table.Printable(info.IP)+"\n", r)
			}

			// Unless a format is asked for, the empty columns are left out.
			r := ipReport(info)
			err = c.printTextOrReport(compactTable(table.Aligned, r.header, r.rows), r)
			c.noteCoverage(info.Coverage)
			return err
		}),
	}
	cmd.Flags().BoolVarP(&simple, "simple", "s", false, "print only the address")
	return cmd
}

func lookUpIP(ctx context.Context, client rpc.Client, args []string, simple bool) (*api.IPInfo, error) {
	if len(args) == 0 {
		result, err := api.IPPublic.Call(ctx, client, &api.IPPublicParams{Simple: simple})
		if err != nil {
			return nil, err
		}
		return &result.IPInfo, nil
	}
	result, err := api.IPLookup.Call(ctx, client, &api.IPLookupParams{IP: args[0], Simple: simple})
	if err != nil {
		return nil, err
	}
	return &result.IPInfo, nil
}

// ipReport has a row for each origin, or one that says why there is none.
func ipReport(info *api.IPInfo) report {
	origins := info.Origins
	if len(origins) == 0 && info.ASN != nil {
		origins = []api.Announcement{{
			Prefix:  info.Prefix,
			ASN:     *info.ASN,
			Name:    info.ASName,
			Country: info.Country,
			RPKI:    info.RPKI,
		}}
	}
	note := ""
	if info.Reserved != "" {
		note = "reserved for " + info.Reserved
	} else if len(origins) == 0 && !slices.Contains(info.MissingDatasets, api.DatasetNamePfx2AS) {
		note = "not routed"
	}

	r := report{
		result: info,
		header: []string{"ip", "prefix", "asn", "name", "organisation", "country", "rpki", "note"},
	}
	for _, o := range origins {
		r.addRow(info.IP, o.Prefix, formatASN(o.ASN), o.Name, o.OrgName, o.Country, formatRPKIState(o), note)
	}
	if len(origins) == 0 {
		r.addRow(info.IP, "", "", "", "", "", "", note)
	}
	return r
}
