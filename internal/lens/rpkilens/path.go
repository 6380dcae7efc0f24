package rpkilens

import (
	"context"
	"fmt"
	"strings"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/rpki"
)

// VerifyPath implements rpki.verify_path.
func (l Lens) VerifyPath(ctx context.Context, p *api.RPKIVerifyPathParams) (*api.RPKIVerifyPathResult, error) {
	text := strings.Join(p.ASPath, " ")
	path, err := rpki.ParsePath(text)
	if err != nil {
		return nil, rpc.BadParam("as_path", text, fmt.Sprintf("a path such as 64496 64497 (%v)", err))
	}
	aspas, from, err := l.aspasOf(ctx, p.Date, path.ASNs)
	if err != nil {
		return nil, err
	}

	verdict := rpki.NewProviders(aspas).Verify(path, rpki.Direction(p.Direction))
	return &api.RPKIVerifyPathResult{
		RPKIFreshness: from.freshness,
		State:         api.PathState(verdict.State),
		Reason:        pathReason(path, verdict),
		Direction:     p.Direction,
		ASPath:        path.ASNs,
		Hops:          listing.Map(verdict.Hops, pathHop),
		Faults:        listing.Map(verdict.Faults, pathHop),
	}, nil
}

func pathHop(h rpki.Hop) api.PathHop {
	return api.PathHop{
		CustomerASN:   h.Customer,
		ProviderASN:   h.Provider,
		Authorization: api.HopAuthorization(h.Authorization),
	}
}

func pathReason(path rpki.Path, verdict rpki.PathVerdict) string {
	switch {
	case path.HasSet:
		return "The path has an AS_SET"
	case len(path.ASNs) == 0:
		return "The path is empty"
	case verdict.State == rpki.PathValid:
		return "No hop can be a route leak"
	}
	return strings.Join(listing.Map(verdict.Faults, faultReason), ", and ")
}

func faultReason(h rpki.Hop) string {
	if h.Authorization == rpki.NoAttestation {
		return fmt.Sprintf("AS%d has no ASPA to say whether AS%d is its provider", h.Customer, h.Provider)
	}
	return fmt.Sprintf("AS%d does not name AS%d as a provider", h.Customer, h.Provider)
}
