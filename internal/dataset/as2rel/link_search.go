package as2rel

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"monocle/internal/dataset"
)

// ErrNoPeerCounts means that a search by visibility cannot be answered from the loaded source.
var ErrNoPeerCounts = errors.New("the loaded source has no peer counts")

// Query chooses and orders links.
type Query struct {
	// ASNs must not be empty. One AS gives all its links, two give the link from
	// the first to the second, and more give the links among them.
	ASNs []uint32

	SingleHomed   bool    // only the customers that have no other provider; it is for one AS
	Role          *Role   // only the neighbours that have this role beyond dispute
	MinVisibility float64 // a percentage
	SortByASN     bool    // order by neighbour, not by visibility
}

// Observers returns how many collector peers saw what q asks about: the link
// itself or, for single-homed customers, the neighbour as a customer.
func (q Query) Observers(link Link) uint32 {
	if q.SingleHomed {
		return link.Seen.AsCustomer
	}
	return link.Seen.Adjacent
}

// Visibility returns Observers as a percentage of maxPeers, and whether the source has counts for the link.
func (q Query) Visibility(link Link, maxPeers int64) (percent float64, known bool) {
	if !link.Counted() {
		return 0, false
	}
	return Percent(q.Observers(link), maxPeers), true
}

// Search returns the links that q chooses, by default the most visible first.
func Search(ctx context.Context, v *dataset.View, q Query) ([]Link, error) {
	info, err := v.Info(Name)
	if err != nil {
		return nil, err
	}
	maxPeers := MaxPeers(info)
	if q.MinVisibility > 0 && maxPeers == 0 {
		return nil, ErrNoPeerCounts
	}

	links, err := q.candidates(ctx, v)
	if err != nil {
		return nil, err
	}
	links = slices.DeleteFunc(links, func(link Link) bool { return !q.matches(link, maxPeers) })
	slices.SortStableFunc(links, func(a, b Link) int {
		if q.SortByASN {
			return cmp.Compare(a.ASN, b.ASN)
		}
		return cmp.Compare(q.Observers(b), q.Observers(a))
	})
	return links, nil
}

// candidates returns the links of q's ASes, before any filter.
func (q Query) candidates(ctx context.Context, v *dataset.View) ([]Link, error) {
	first := q.ASNs[0]
	distinct := slices.Compact(slices.Sorted(slices.Values(q.ASNs)))
	switch {
	case q.SingleHomed:
		return SingleHomed(ctx, v, first)
	case len(distinct) == 1:
		return LinksOf(ctx, v, first)
	case len(distinct) > 2:
		return Among(ctx, v, distinct)
	case first == distinct[0]:
		return Between(ctx, v, first, distinct[1])
	default:
		return Between(ctx, v, first, distinct[0])
	}
}

func (q Query) matches(link Link, maxPeers int64) bool {
	if percent, _ := q.Visibility(link, maxPeers); percent < q.MinVisibility {
		return false
	}
	if q.Role == nil {
		return true
	}
	return link.Role == *q.Role && !link.Disputed()
}
