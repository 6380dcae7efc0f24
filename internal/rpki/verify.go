package rpki

import "slices"

// Authorization is what an AS's ASPA says of a neighbour.
type Authorization string

// The outcomes of the draft's provider authorization function.
const (
	Provider      Authorization = "provider"
	NotProvider   Authorization = "not_provider"
	NoAttestation Authorization = "no_attestation"
)

// Hop asks whether one AS has declared the next as its provider.
type Hop struct {
	Customer, Provider uint32
	Authorization      Authorization
}

// Direction says where a route was received from.
type Direction string

// Upstream also covers lateral peers and route servers.
const (
	Upstream   Direction = "upstream"   // from a customer
	Downstream Direction = "downstream" // from a provider
)

// PathState is the outcome of ASPA verification.
type PathState string

// A path is unknown when ASPAs that do not exist would decide it.
const (
	PathValid   PathState = "valid"
	PathInvalid PathState = "invalid"
	PathUnknown PathState = "unknown"
)

// PathVerdict is a PathState and its grounds.
type PathVerdict struct {
	State PathState
	Hops  []Hop // from the origin to the neighbour
	// Faults are the hop that ends the ramp up from the origin and, downstream,
	// the one that ends the ramp up from the neighbour. An empty path and one
	// with a set are invalid without any.
	Faults []Hop
}

// Providers holds the ASPAs by customer.
type Providers map[uint32][]uint32

// Verify follows draft-ietf-sidrops-aspa-verification §5. Checking that the
// path starts with the neighbour's AS is left to the caller.
func (ps Providers) Verify(path Path, direction Direction) PathVerdict {
	if len(path.ASNs) == 0 || path.HasSet {
		return PathVerdict{State: PathInvalid}
	}
	fromOrigin := slices.Clone(path.ASNs)
	slices.Reverse(fromOrigin)
	up := ps.hops(fromOrigin)
	ramps := [][]Hop{up}
	if direction == Downstream {
		ramps = append(ramps, ps.hops(path.ASNs))
	}
	// The longest that the ramps can be, and then the shortest.
	if faults := shortfall(ramps, func(h Hop) bool { return h.Authorization == NotProvider }); faults != nil {
		return PathVerdict{PathInvalid, up, faults}
	}
	if faults := shortfall(ramps, func(h Hop) bool { return h.Authorization != Provider }); faults != nil {
		return PathVerdict{PathUnknown, up, faults}
	}
	return PathVerdict{State: PathValid, Hops: up}
}

func (ps Providers) hops(asns []uint32) []Hop {
	var hops []Hop
	for i, next := range asns[1:] {
		hop := Hop{asns[i], next, NoAttestation}
		if providers, attested := ps[hop.Customer]; slices.Contains(providers, next) {
			hop.Authorization = Provider
		} else if attested {
			hop.Authorization = NotProvider
		}
		hops = append(hops, hop)
	}
	return hops
}

// shortfall returns the hops that end the ramps, unless the ramps span the path.
func shortfall(ramps [][]Hop, ends func(Hop) bool) []Hop {
	var faults []Hop
	spanned := 0 // in ASes
	for _, hops := range ramps {
		i := slices.IndexFunc(hops, ends)
		if spanned += i + 1; i < 0 || spanned > len(hops) {
			return nil
		}
		faults = append(faults, hops[i])
	}
	return faults
}
