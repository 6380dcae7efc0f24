// Package iplens implements ip.*.
package iplens

import (
	"context"
	"errors"
	"net/netip"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/dataset/inspect"
	"monocle/internal/dataset/publicip"
	"monocle/internal/fetch"
	"monocle/internal/lens/inspectlens"
	"monocle/internal/lens/listing"
	"monocle/internal/lens/rpkilens"
	"monocle/internal/rpc"
)

// Lens implements api.IPHandler.
type Lens struct {
	Catalog   *dataset.Catalog
	Fetcher   *fetch.Fetcher
	PublicURL string
}

// Lookup implements ip.lookup.
func (l Lens) Lookup(ctx context.Context, p *api.IPLookupParams) (*api.IPLookupResult, error) {
	if strings.TrimSpace(p.IP) == "" {
		return nil, rpc.MissingParam("ip", "an IP address; for the server's own, call ip.public")
	}
	addr, err := bgp.ParseAddr(p.IP)
	if err != nil {
		return nil, rpc.BadParam("ip", p.IP, "an IPv4 or IPv6 address")
	}
	if p.Simple {
		return &api.IPLookupResult{IPInfo: api.IPInfo{IP: addr.String()}}, nil
	}
	info, err := l.describe(ctx, addr)
	if err != nil {
		return nil, err
	}
	return &api.IPLookupResult{IPInfo: info}, nil
}

// Public implements ip.public.
func (l Lens) Public(ctx context.Context, p *api.IPPublicParams) (*api.IPPublicResult, error) {
	reply, err := publicip.Lookup(ctx, l.Fetcher, l.PublicURL)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		const message = "cannot learn the public address: %v; check the setting ip.public_url"
		return nil, rpc.Errorf(rpc.OperationFailed, message, err)
	}
	if p.Simple {
		return &api.IPPublicResult{IPInfo: api.IPInfo{IP: reply.Addr.String()}}, nil
	}

	info, err := l.describe(ctx, reply.Addr)
	if absent, ok := errors.AsType[*dataset.AbsentError](err); ok {
		info.IP = reply.Addr.String()
		info.MissingDatasets = []api.DatasetName{api.DatasetName(absent.Name)}
	} else if err != nil {
		return nil, err
	}

	// The service's route is used only if the local datasets have none.
	if route := reply.Route; route != nil && info.ASN == nil {
		info.ASN = route.ASN
		info.ASName = route.Name
		info.Country = route.Country
		info.Prefix = route.Prefix.String()
		if route.RPKI != nil {
			info.RPKI = rpkilens.State(*route.RPKI)
		}
	}
	return &api.IPPublicResult{IPInfo: info}, nil
}

// describe returns what the local datasets know of an address.
func (l Lens) describe(ctx context.Context, addr netip.Addr) (api.IPInfo, error) {
	report, err := inspect.Inspector{Catalog: l.Catalog}.Address(ctx, addr)
	if err != nil {
		return api.IPInfo{}, err
	}
	info := api.IPInfo{Coverage: inspectlens.Coverage(report.Coverage), IP: addr.String(), Reserved: report.Reserved}
	if report.Route == nil || len(report.Route.Origins) == 0 {
		return info, nil
	}

	info.Origins = listing.Map(report.Route.Origins, inspectlens.Announcement)
	first := info.Origins[0]
	info.ASN = &first.ASN
	info.ASName = first.Name
	info.Country = first.Country
	info.Prefix = first.Prefix
	info.RPKI = first.RPKI
	return info, nil
}
