package as2rel

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/store"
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

// add takes a row which says that second has a role towards first.
func (l *loader) add(first, second uint32, role Role, peers uint32) error {
	switch {
	case first == second:
		return fmt.Errorf("AS%d is linked to itself", first)
	case first < second:
		l.claims = append(l.claims, claim{first, second, peers, role, false})
	default:
		l.claims = append(l.claims, claim{second, first, peers, role.opposite(), true})
	}
	l.maxPeers = max(l.maxPeers, peers)
	return nil
}

func (r Role) opposite() Role {
	return [...]Role{Peer: Peer, Provider: Customer, Customer: Provider}[r]
}

func (l Link) opposite() Link {
	seen := Counts{Adjacent: l.Seen.Adjacent, AsProvider: l.Seen.AsCustomer, AsCustomer: l.Seen.AsProvider}
	return Link{l.ASN, Neighbour{l.From, l.Role.opposite(), seen}}
}

func pair(a, b uint32) uint64 { return uint64(a)<<32 | uint64(b) }

// links merges the claims, and returns each link from both ends, in order.
func (l *loader) links() []Link {
	slices.SortFunc(l.claims, func(a, b claim) int { return cmp.Compare(pair(a.low, a.high), pair(b.low, b.high)) })
	links := make([]Link, 0, 2*len(l.claims))
	for rest := l.claims; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].low == rest[0].low && rest[n].high == rest[0].high {
			n++
		}
		link := merge(rest[:n])
		links, rest = append(links, link, link.opposite()), rest[n:]
	}
	slices.SortFunc(links, func(a, b Link) int { return cmp.Compare(pair(a.From, a.ASN), pair(b.From, b.ASN)) })
	return links
}

// merge makes one link of all the claims about a pair. A repeated row may count
// the same peers again, so the larger stands.
func merge(claims []claim) Link {
	var forward, backward, claimed [3]uint32 // by role
	for _, c := range claims {
		peers := &forward
		if c.reversed {
			peers = &backward
		}
		peers[c.role], claimed[c.role] = max(peers[c.role], c.peers), 1
	}
	both := func(r Role) uint32 { return forward[r] + min(backward[r], math.MaxUint32-forward[r]) }
	n := Neighbour{ASN: claims[0].high, Seen: Counts{
		Adjacent:   max(forward[Peer], backward[Peer]),
		AsProvider: both(Provider),
		AsCustomer: both(Customer),
	}}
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
	return Link{claims[0].low, n}
}

func (l *loader) Save(ctx context.Context, tx dataset.Tx) (dataset.Summary, error) {
	links := l.links()
	columns := []string{"asn", "neighbour", "role", "adjacent", "provider", "customer"}
	err := store.Replace(ctx, tx.Tx, "as2rel", columns, len(links), func(i int, values []any) {
		link := links[i]
		values[0], values[1], values[2] = int64(link.From), int64(link.ASN), int64(link.Role)
		values[3], values[4], values[5] = int64(link.Seen.Adjacent), int64(link.Seen.AsProvider), int64(link.Seen.AsCustomer)
	})
	summary := dataset.Summary{Count: int64(len(links) / 2), MadeAt: l.madeAt}
	if l.maxPeers > 0 {
		summary.Facts = map[string]int64{maxPeersFact: int64(l.maxPeers)}
	}
	return summary, err
}
