package as2rel

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"monocle/internal/dataset"
)

// Kind is the dataset, for a catalog.
type Kind struct{}

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (Kind) NewLoader() dataset.Loader { return new(loader) }

type loader struct {
	claims   []claim
	maxPeers uint32
	madeAt   time.Time // of the oldest file that says
}

// A claim is one row of a source, seen from the lower AS number.
type claim struct {
	low, high uint32
	peers     uint32 // 0 if not counted
	role      Role   // of high; Peer claims no more than that the two are adjacent
	reversed  bool   // the row named high first
}

func (l *loader) Read(_ context.Context, in *dataset.Input) error {
	if in.Syntax() == dataset.JSON {
		return in.Objects(l.readObject)
	}
	return l.readText(in)
}

// add records a row which says what the second AS is to the first.
func (l *loader) add(first, second uint32, role Role, peers uint32) error {
	if first == second {
		return fmt.Errorf("AS%d is linked to itself", first)
	}
	c := claim{low: first, high: second, peers: peers, role: role}
	if first > second {
		c = claim{low: second, high: first, peers: peers, role: role.opposite(), reversed: true}
	}
	l.claims = append(l.claims, c)
	l.maxPeers = max(l.maxPeers, peers)
	return nil
}

func (r Role) opposite() Role {
	return [...]Role{Peer: Peer, Provider: Customer, Customer: Provider}[r]
}

// opposite returns the link as it is seen from its other end.
func (l Link) opposite() Link {
	seen := Counts{Adjacent: l.Seen.Adjacent, AsProvider: l.Seen.AsCustomer, AsCustomer: l.Seen.AsProvider}
	return Link{From: l.ASN, Neighbour: Neighbour{ASN: l.From, Role: l.Role.opposite(), Seen: seen}}
}

// pairKey returns a number that sorts as the pair does.
func pairKey(a, b uint32) uint64 { return uint64(a)<<32 | uint64(b) }

func (c claim) key() uint64 { return pairKey(c.low, c.high) }

func (l Link) key() uint64 { return pairKey(l.From, l.ASN) }

// links merges the claims, and returns each link from both ends, in order.
func (l *loader) links() []Link {
	slices.SortFunc(l.claims, func(a, b claim) int { return cmp.Compare(a.key(), b.key()) })
	links := make([]Link, 0, 2*len(l.claims))
	rest := l.claims
	for len(rest) > 0 {
		n := 1 // claims about the first pair
		for n < len(rest) && rest[n].key() == rest[0].key() {
			n++
		}
		link := merge(rest[:n])
		links = append(links, link, link.opposite())
		rest = rest[n:]
	}
	slices.SortFunc(links, func(a, b Link) int { return cmp.Compare(a.key(), b.key()) })
	return links
}

// merge makes one link of all the claims about a pair. A repeated row may count
// the same peers again, so only the largest count of each kind is kept.
func merge(claims []claim) Link {
	// These are indexed by Role.
	var forward, backward [3]uint32 // peer counts, by the order in which the row named the ASes
	var claimed [3]uint32           // 1 if any row gave the role
	for _, c := range claims {
		if c.reversed {
			backward[c.role] = max(backward[c.role], c.peers)
		} else {
			forward[c.role] = max(forward[c.role], c.peers)
		}
		claimed[c.role] = 1
	}
	n := Neighbour{
		ASN: claims[0].high,
		Seen: Counts{
			Adjacent:   max(forward[Peer], backward[Peer]),
			AsProvider: saturatingAdd(forward[Provider], backward[Provider]),
			AsCustomer: saturatingAdd(forward[Customer], backward[Customer]),
		},
	}

	provider, customer := n.Seen.AsProvider, n.Seen.AsCustomer
	if !n.Counted() {
		provider, customer = claimed[Provider], claimed[Customer]
	}
	switch {
	case provider > customer:
		n.Role = Provider
	case customer > provider:
		n.Role = Customer
	}
	return Link{From: claims[0].low, Neighbour: n}
}

func saturatingAdd(a, b uint32) uint32 { return a + min(b, math.MaxUint32-a) }

func (l *loader) Save(ctx context.Context, s dataset.Saver) (dataset.Stats, error) {
	links := l.links()
	columns := []string{"asn", "neighbour", "role", "adjacent", "provider", "customer"}
	err := s.Replace(ctx, "as2rel", columns, len(links), func(i int, values []any) {
		link := links[i]
		values[0] = int64(link.From)
		values[1] = int64(link.ASN)
		values[2] = int64(link.Role)
		values[3] = int64(link.Seen.Adjacent)
		values[4] = int64(link.Seen.AsProvider)
		values[5] = int64(link.Seen.AsCustomer)
	})
	summary := dataset.Stats{Count: int64(len(links) / 2), MadeAt: l.madeAt}
	if l.maxPeers > 0 {
		summary.Facts = map[string]int64{maxPeersFact: int64(l.maxPeers)}
	}
	return summary, err
}
