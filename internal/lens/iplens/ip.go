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
	"monocle/internal/fetch"
	"monocle/internal/lens/inspectlens"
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
	info := api.IPInfo{IP: addr.String()}
	if !p.Simple {
		if info, err = l.describe(ctx, addr); err != nil {
			return nil, err
		}
	}
	return &api.IPLookupResult{IPInfo: info}, nil
}

// Public implements ip.public.
func (l Lens) Public(ctx context.Context, p *api.IPPublicParams) (*api.IPPublicResult, error) {
	addr, told, err := l.askService(ctx)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, rpc.Errorf(rpc.OperationFailed, "cannot learn the public address: %v; check the setting ip.public_url", err)
	case p.Simple:
		return &api.IPPublicResult{IPInfo: api.IPInfo{IP: addr.String()}}, nil
	}
	info, err := l.describe(ctx, addr)
	if absent, ok := errors.AsType[*dataset.AbsentError](err); ok {
		info.MissingDatasets = []api.DatasetName{api.DatasetName(absent.Name)}
	} else if err != nil {
		return nil, err
	}
	if info.ASN == nil {
		told.IP, told.Coverage, told.Reserved = addr.String(), info.Coverage, info.Reserved
		info = told
	}
	return &api.IPPublicResult{IPInfo: info}, nil
}

// describe answers from the local datasets.
func (l Lens) describe(ctx context.Context, addr netip.Addr) (api.IPInfo, error) {
	r, err := inspectlens.Lens{Catalog: l.Catalog}.Route(ctx, addr)
	if err != nil {
		return api.IPInfo{}, err
	}
	info := api.IPInfo{Coverage: r.Coverage, IP: addr.String(), Reserved: r.Reserved}
	if route := r.Sections.Route; route != nil && len(route.Origins) > 0 {
		o := route.Origins[0]
		info.ASN, info.ASName, info.Country, info.Prefix, info.RPKI = &o.ASN, o.Name, o.Country, o.Prefix, o.RPKI
		info.Origins = route.Origins
	}
	return info, nil
}
