package rules

import (
	"fmt"
	"slices"

	"monocle/internal/rpki"
)

// Relation is what a neighbour is to an AS.
type Relation uint8

// The relations.
const (
	UnknownRelation Relation = iota
	Provider
	Peer
	Customer
)

// A leak is an AS that got a route from a provider or peer, and gave it to another (RFC 7908).
type leak struct {
	leaker   uint32 // 0 if there is none
	severity Severity
	cause    string
}

// findLeak tries the surest evidence first.
func findLeak(path *asPath, facts Facts, valleys bool) leak {
	// A set hides the order of its ASes, and a leak needs an AS on each side of it.
	if path.hasSet || len(path.hops) < 3 {
		return leak{}
	}
	found := aspaLeak(path.hops, facts.ASPAs)
	if found.leaker == 0 && path.otc != 0 {
		found = otcLeak(path, facts)
	}
	if found.leaker == 0 && valleys {
		found = valleyLeak(path.hops, facts)
	}
	return found
}

// aspaLeak verifies a path as one from a provider, since a collector is sent what a customer is.
func aspaLeak(hops []uint32, aspas rpki.Providers) leak {
	attested := 0
	for _, asn := range hops {
		if _, ok := aspas[asn]; ok {
			attested++
		}
	}
	if attested < 2 { // It takes a denial from each side, and most paths end here.
		return leak{}
	}
	verdict := aspas.Verify(rpki.Path{ASNs: hops}, rpki.Downstream)
	if verdict.State != rpki.PathInvalid {
		return leak{}
	}

	// The route stopped going up at the first fault, and was still not going down at the second.
	// Between them, an AS that names the next as its provider has surely sent it up again.
	first, second := verdict.Faults[0], verdict.Faults[1]
	leaker := second.Provider
	for _, hop := range verdict.Hops[slices.Index(verdict.Hops, first)+1:] {
		if hop.Authorization == rpki.Provider || hop.Customer == second.Provider {
			leaker = hop.Customer
			break
		}
	}
	cause := fmt.Sprintf("the path is ASPA-invalid, as AS%d does not list AS%d as a provider, nor AS%d AS%d",
		first.Customer, first.Provider, second.Customer, second.Provider)
	return leak{leaker: leaker, severity: Warning, cause: cause}
}

// otcLeak follows RFC 9234: from the AS that the attribute names, a route may go down or to
// a peer, and after that only down.
func otcLeak(path *asPath, facts Facts) leak {
	// The attribute may name a route server, which is not on the path and so cannot be placed.
	for i := slices.Index(path.hops, path.otc) - 1; i > 0; i-- {
		sender, receiver := path.hops[i], path.hops[i-1]
		if facts.isNotCustomer(sender, receiver) {
			cause := fmt.Sprintf("AS%d marked it Only to Customer, and AS%d is no customer", path.otc, receiver)
			return leak{leaker: sender, severity: Warning, cause: cause}
		}
	}
	return leak{}
}

// isNotCustomer reports whether the receiver is known not to be a customer of the sender.
// What an AS has signed counts for more than what is inferred.
func (f Facts) isNotCustomer(sender, receiver uint32) bool {
	if providers, attested := f.ASPAs[receiver]; attested {
		return !slices.Contains(providers, sender)
	}
	if slices.Contains(f.ASPAs[sender], receiver) {
		return true
	}
	relation := f.relation(sender, receiver)
	return relation == Provider || relation == Peer
}

func (f Facts) relation(asn, neighbour uint32) Relation {
	if f.Relation == nil {
		return UnknownRelation
	}
	return f.Relation(asn, neighbour)
}

// valleyLeak looks for a step up or across after one down or across. An unknown link proves nothing.
func valleyLeak(hops []uint32, facts Facts) leak {
	hasTurned := false
	for i := len(hops) - 1; i > 0; i-- {
		sender, receiver := hops[i], hops[i-1]
		relation := facts.relation(sender, receiver)
		if hasTurned && (relation == Provider || relation == Peer) {
			cause := fmt.Sprintf("the path has a valley, as AS%d is no customer by as2rel", receiver)
			return leak{leaker: sender, severity: Info, cause: cause}
		}
		hasTurned = hasTurned || relation == Customer || relation == Peer
	}
	return leak{}
}
