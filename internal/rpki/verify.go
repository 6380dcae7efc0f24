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

// Hop is a pair of adjacent ASes, and whether the first has declared the second as its provider.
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

// PathVerdict is a PathState and the hops that led to it.
type PathVerdict struct {
	State PathState
	Hops  []Hop // from the origin to the neighbour
	// Faults are the hop that ends the ramp up from the origin and, downstream,
	// the one that ends the ramp up from the neighbour. A path that is empty or
	// has a set is invalid without any faults.
	Faults []Hop
}

// Providers holds the ASPAs by customer.
type Providers map[uint32][]uint32

// NewProviders returns the providers of ASPAs that each have a different customer.
func NewProviders(aspas []ASPA) Providers {
	providers := make(Providers, len(aspas))
	for _, a := range aspas {
		providers[a.Customer] = a.Providers
	}
	return providers
}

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

	// The ramps are at their longest if only a denial ends them, and at their
	// shortest if a missing ASPA ends them too.
	denied := func(h Hop) bool { return h.Authorization == NotProvider }
	if faults := rampFaults(ramps, denied); faults != nil {
		return PathVerdict{State: PathInvalid, Hops: up, Faults: faults}
	}
	unconfirmed := func(h Hop) bool { return h.Authorization != Provider }
	if faults := rampFaults(ramps, unconfirmed); faults != nil {
		return PathVerdict{State: PathUnknown, Hops: up, Faults: faults}
	}
	return PathVerdict{State: PathValid, Hops: up}
}

// hops returns the hop from each AS to the next.
func (ps Providers) hops(asns []uint32) []Hop {
	var hops []Hop
	for i := range len(asns) - 1 {
		hop := Hop{Customer: asns[i], Provider: asns[i+1]}
		providers, attested := ps[hop.Customer]
		switch {
		case !attested:
			hop.Authorization = NoAttestation
		case slices.Contains(providers, hop.Provider):
			hop.Authorization = Provider
		default:
			hop.Authorization = NotProvider
		}
		hops = append(hops, hop)
	}
	return hops
}

// rampFaults returns the hop that ends each ramp, or nil if the ramps together cover the whole path.
func rampFaults(ramps [][]Hop, endsRamp func(Hop) bool) []Hop {
	var faults []Hop
	coveredASes := 0
	for _, hops := range ramps {
		end := slices.IndexFunc(hops, endsRamp)
		if end < 0 {
			return nil
		}
		coveredASes += end + 1
		if pathLength := len(hops) + 1; coveredASes >= pathLength {
			return nil
		}
		faults = append(faults, hops[end])
	}
	return faults
}
