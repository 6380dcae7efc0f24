package cli

import (
	"context"
	"errors"
	"math"

	"github.com/spf13/cobra"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/rpc"
	"monocle/internal/text/list"
)

// rpkiFlags are what the rpki commands share.
type rpkiFlags struct {
	refresh bool
	limit   int64
	date    string

	source, collector string // Rust Monocle's choice of an archive
}

func (c *cli) rpkiCommand() *cobra.Command {
	flags := new(rpkiFlags)
	cmd := &cobra.Command{
		Use:   "rpki",
		Short: "Validate routes and AS paths, and list ROAs and ASPAs",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().BoolVarP(&flags.refresh, "refresh", "r", false, "refresh the rpki dataset, or the day, first")
	cmd.PersistentFlags().StringVar(&flags.date, "date", "",
		"answer from this past `day`, which 'database refresh rpki --date' has loaded")
	cmd.AddCommand(c.validateCommand(flags), c.roasCommand(flags), c.aspasCommand(flags), c.verifyPathCommand(flags))
	return cmd
}

// withRPKIClient is withClient, but it first refreshes the dataset if the flags say so.
func (c *cli) withRPKIClient(flags *rpkiFlags, run clientFunc) runFunc {
	return c.withClient(func(ctx context.Context, client rpc.Client, args []string) error {
		if flags.date != "" && (flags.source != "" || flags.collector != "") {
			c.notef("--source and --collector are ignored: a day is answered from the files that it was loaded from")
		}
		if flags.refresh {
			p := &api.DatabaseRefreshParams{Source: api.RefreshSourceRPKI, Date: flags.date}
			if err := c.refreshFirstWith(ctx, client, p); err != nil {
				return err
			}
		}
		return run(ctx, client, args)
	})
}

func (f *rpkiFlags) registerForList(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Int64VarP(&f.limit, "limit", "l", 0, "show at most this `many` rows")
	// These are Rust Monocle's flags for choosing an archive, which only a refresh reads here.
	flags.StringVar(&f.source, "source", "", "")
	flags.StringVar(&f.collector, "collector", "", "")
	for _, name := range []string{"source", "collector"} {
		_ = flags.MarkHidden(name)
	}
}

func (c *cli) roasCommand(flags *rpkiFlags) *cobra.Command {
	var p api.RPKIROAsParams
	cmd := &cobra.Command{
		Use:     "roas [ASN | PREFIX]...",
		Short:   "List ROAs, by origin, by prefix or all",
		Long:    "List ROAs. Given both ASes and prefixes, a ROA must match one of each.",
		Example: "  monocle rpki roas 13335\n  monocle rpki roas 1.1.1.1 --include-super",
		RunE: c.withRPKIClient(flags, func(ctx context.Context, client rpc.Client, args []string) error {
			for _, word := range list.Split(args...) {
				if asn, err := bgp.ParseASN(word); err == nil {
					p.ASN = append(p.ASN, asn)
				} else if prefix, err := bgp.ParsePrefix(word); err == nil {
					p.Prefix = append(p.Prefix, prefix)
				} else {
					return misusef("%q is neither an AS number nor a prefix", word)
				}
			}
			p.Date = flags.date
			return c.listROAs(ctx, client, p, flags.limit)
		}),
	}
	cmd.Flags().BoolVarP(&p.IncludeSuper, "include-super", "s", false, "also ROAs that cover the prefix")
	cmd.Flags().BoolVarP(&p.IncludeSub, "include-sub", "S", false, "also ROAs inside the prefix")
	flags.registerForList(cmd)
	return cmd
}

func (c *cli) listROAs(ctx context.Context, client rpc.Client, p api.RPKIROAsParams, limit int64) error {
	var result *api.RPKIROAsResult
	roas, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.ROA, api.Page, error) {
		p.ListQuery = q
		latest, err := api.RPKIROAs.Call(ctx, client, &p)
		if err != nil {
			return nil, api.Page{}, err
		}
		result = latest
		return latest.ROAs, latest.Page, nil
	})
	if err != nil {
		return err
	}
	result.ROAs = roas
	result.Page = page

	c.noteRPKI(result.RPKIFreshness)
	if len(roas) == 0 && len(p.Prefix) > 0 && !p.IncludeSuper {
		c.notef("no ROA matches; --include-super adds those that cover a prefix")
	}
	return c.print(roaReport(result, roas))
}

func roaReport(result any, roas []api.ROA) report {
	r := report{result: result, items: roas, header: []string{"prefix", "max_length", "origin_asn", "ta"}}
	for _, roa := range roas {
		r.addRow(roa.Prefix, roa.MaxLength, roa.OriginASN, roa.TA)
	}
	return r
}

// parseASNFlag returns nil for a flag that was not given, which leaves its param out.
func parseASNFlag(flag string, items []string) ([]uint32, error) {
	if len(items) == 0 {
		return nil, nil
	}
	return parseEach(flag, items, bgp.ParseASN)
}

func (c *cli) aspasCommand(flags *rpkiFlags) *cobra.Command {
	var customers, providers []string
	cmd := &cobra.Command{
		Use:     "aspas [CUSTOMER]...",
		Short:   "List ASPAs, by customer, by provider or all",
		Example: "  monocle rpki aspas --provider 174",
		RunE: c.withRPKIClient(flags, func(ctx context.Context, client rpc.Client, args []string) error {
			customerASNs, errCustomer := parseASNFlag("--customer", append(customers, args...))
			providerASNs, errProvider := parseASNFlag("--provider", providers)
			if err := errors.Join(errCustomer, errProvider); err != nil {
				return err
			}
			p := api.RPKIASPAsParams{CustomerASN: customerASNs, ProviderASN: providerASNs}
			p.Date = flags.date
			return c.listASPAs(ctx, client, p, flags.limit)
		}),
	}
	cmd.Flags().StringArrayVar(&customers, "customer", nil, "the ASPA of this `AS`")
	cmd.Flags().StringArrayVar(&providers, "provider", nil,
		"ASPAs that name this `AS`; 0 for those that declare no provider")
	flags.registerForList(cmd)
	return cmd
}

func (c *cli) listASPAs(ctx context.Context, client rpc.Client, p api.RPKIASPAsParams, limit int64) error {
	var result *api.RPKIASPAsResult
	aspas, page, err := allPages(c, limit, func(q api.ListQuery) ([]api.ASPA, api.Page, error) {
		p.ListQuery = q
		latest, err := api.RPKIASPAs.Call(ctx, client, &p)
		if err != nil {
			return nil, api.Page{}, err
		}
		result = latest
		return latest.ASPAs, latest.Page, nil
	})
	if err != nil {
		return err
	}
	result.ASPAs = aspas
	result.Page = page

	c.noteRPKI(result.RPKIFreshness)
	r := report{result: result, items: aspas, header: []string{"customer_asn", "provider_asns"}}
	for _, a := range aspas {
		r.addRow(a.CustomerASN, joinASNs(a.ProviderASNs))
	}
	return c.print(r)
}

func (c *cli) verifyPathCommand(flags *rpkiFlags) *cobra.Command {
	var downstream bool
	cmd := &cobra.Command{
		Use:   "verify-path AS...",
		Short: "Verify an AS path against ASPAs",
		Long: `Verify an AS path against ASPAs. Write it as BGP shows it, with the origin last.
The route is taken to come from a customer or a lateral peer, unless --downstream
says that it came from a provider.`,
		Example: "  monocle rpki verify-path 64500 64498 64496",
		Args:    needArgs(1, math.MaxInt, "an AS path, with the origin last"),
		RunE: c.withRPKIClient(flags, func(ctx context.Context, client rpc.Client, args []string) error {
			p := &api.RPKIVerifyPathParams{ASPath: args, Date: flags.date}
			if downstream {
				p.Direction = api.PathDirectionDownstream
			}
			result, err := api.RPKIVerifyPath.Call(ctx, client, p)
			if err != nil {
				return err
			}
			c.noteRPKI(result.RPKIFreshness)
			r := report{result: result, header: []string{"as_path", "direction", "state", "reason"}}
			r.addRow(joinASNs(result.ASPath), result.Direction, result.State, result.Reason)
			return c.print(r)
		}),
	}
	cmd.Flags().BoolVarP(&downstream, "downstream", "d", false, "the route came from a provider")
	return cmd
}
