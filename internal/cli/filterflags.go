package cli

import (
	"github.com/spf13/pflag"

	"monocle/gen/api"
	"monocle/internal/bgp/param"
	"monocle/internal/route/filter"
)

// selectionFlags are the flags that choose elements.
type selectionFlags struct {
	spec                   filter.Spec // not yet api.Filters, so that a filter file can be merged in
	filterFile, prefixFile string
	atomic, annotateRPKI   bool
	rpkiDate               string
	orderBy, order         string
	maxResults             int64
	set                    *pflag.FlagSet
}

func (s *selectionFlags) register(flags *pflag.FlagSet) {
	s.set = flags
	f := &s.spec
	flags.StringArrayVarP(&f.OriginASN, "origin-asn", "o", nil, "routes from this origin `AS`")
	flags.StringArrayVarP(&f.Prefix, "prefix", "p", nil, "routes for exactly this `prefix`")
	flags.BoolVarP(&f.IncludeSuper, "include-super", "s", false, "also routes that cover the prefix")
	flags.BoolVarP(&f.IncludeSub, "include-sub", "S", false, "also routes inside the prefix")
	flags.StringArrayVarP(&f.PeerIP, "peer-ip", "j", nil, "routes from the peer at this `address`")
	flags.StringArrayVarP(&f.PeerASN, "peer-asn", "J", nil, "routes from peers in this `AS`")
	flags.StringArrayVarP(&f.ASPath, "as-path", "a", nil, "paths that match this `regexp`, where _ is a boundary")
	flags.StringArrayVarP(&f.Communities, "community", "C", nil,
		"routes with this `community`; * stands for any one part")
	flags.StringVarP(&f.ElemType, "elem-type", "m", "", "only one `type`: a (announce) or w (withdraw)")
	flags.StringVarP(&f.Start, "start-ts", "t", "", "from this `time`, inclusive")
	flags.StringVarP(&f.End, "end-ts", "T", "", "to this `time`, inclusive")
	flags.StringVarP(&f.Duration, "duration", "d", "", "the window's `length`, such as 1h30m, in place of one end")
	flags.IntVar(&f.IPVersion, "ip-version", 0, "only one `family`: 4 or 6")
	flags.StringArrayVar(&f.NextHop, "next-hop", nil, "routes with this next hop `address`")
	flags.StringArrayVar(&f.Origin, "origin", nil, "routes with this ORIGIN `attribute`: igp, egp or incomplete")
	flags.StringArrayVar(&f.LocalPref, "local-pref", nil, "routes with this local `preference`")
	flags.StringArrayVar(&f.MED, "med", nil, "routes with this `MED`")
	flags.BoolVar(&s.atomic, "atomic", false, "routes with ATOMIC_AGGREGATE; --atomic=false for those without")
	flags.StringArrayVar(&f.AggrASN, "aggr-asn", nil, "routes aggregated in this `AS`")
	flags.StringArrayVar(&f.AggrIP, "aggr-ip", nil, "routes aggregated at this `address`")
	flags.StringArrayVar(&f.OTC, "only-to-customer", nil, "routes whose OTC attribute names this `AS`")
	flags.StringArrayVar(&f.PathID, "path-id", nil, "routes with this ADD-PATH `id`")
	flags.StringArrayVar(&f.RPKI, "rpki", nil, "routes in this RPKI `state`: valid, invalid or notfound")
	flags.BoolVar(&s.annotateRPKI, "annotate-rpki", false, "add each route's RPKI state as the field rpki")
	flags.StringVar(&s.rpkiDate, "rpki-date", "", rpkiDateUsage)
	flags.StringVar(&s.filterFile, "filter-file", "", "add the filters in this JSON `file`")
	flags.StringVar(&s.prefixFile, "prefix-file", "", "add the prefixes in this `file`, one a line")
	flags.StringVar(&s.orderBy, "order-by", "",
		"sort by this `field`: timestamp, prefix, peer_ip, peer_asn, as_path or next_hop")
	flags.StringVar(&s.order, "order", "", "the `direction` of --order-by: asc (default) or desc")
	flags.Int64Var(&s.maxResults, "max-results", 0, "stop after this `many` elements")
}

const filterHelp = `Every filter that is given must match. A filter may be repeated or given a
list with commas or spaces, of which any value may match. '!' before a value
excludes it, and '*' asks only that the field be present.

The exit status is 0 for a complete result, 3 for a partial one, 1 for a failure
and 2 for a mistake in the command.`

// selection returns the flags as params. It reads the filter files here, since
// they are on the user's machine even when the server is remote.
func (s *selectionFlags) selection() (api.Selection, error) {
	spec := s.spec
	if s.set.Changed("atomic") {
		spec.Atomic = &s.atomic
	}
	if s.filterFile != "" {
		file, err := filter.ReadFile(s.filterFile)
		if err != nil {
			return api.Selection{}, misusef("--filter-file: %w", err)
		}
		spec = spec.Merge(file)
	}
	if s.prefixFile != "" {
		prefixes, err := filter.ReadPrefixFile(s.prefixFile)
		if err != nil {
			return api.Selection{}, misusef("--prefix-file: %w", err)
		}
		spec.Prefix = append(spec.Prefix, prefixes...)
	}
	return api.Selection{
		Filters:      filterParams(spec),
		AnnotateRPKI: s.annotateRPKI,
		RPKIDate:     param.Text(s.rpkiDate),
		MaxResults:   s.maxResults,
		OrderBy:      api.OrderBy(s.orderBy),
		Order:        api.Order(s.order),
	}, nil
}

// filterParams returns the params that mean the same as s.
func filterParams(s filter.Spec) *api.Filters {
	return &api.Filters{
		OriginASN:      s.OriginASN,
		Prefix:         s.Prefix,
		IncludeSuper:   s.IncludeSuper,
		IncludeSub:     s.IncludeSub,
		PeerIP:         s.PeerIP,
		PeerASN:        s.PeerASN,
		ElemType:       s.ElemType,
		StartTS:        param.Text(s.Start),
		EndTS:          param.Text(s.End),
		Duration:       param.Text(s.Duration),
		ASPath:         s.ASPath,
		Communities:    s.Communities,
		IPVersion:      int64(s.IPVersion),
		NextHop:        s.NextHop,
		Origin:         s.Origin,
		LocalPref:      s.LocalPref,
		MED:            s.MED,
		Atomic:         s.Atomic,
		AggrASN:        s.AggrASN,
		AggrIP:         s.AggrIP,
		OnlyToCustomer: s.OTC,
		PathID:         s.PathID,
		RPKI:           s.RPKI,
	}
}
