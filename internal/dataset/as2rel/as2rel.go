// Package as2rel is the dataset of links between ASes, and who pays whom on each.
package as2rel

import (
	"math"

	"monocle/internal/dataset"
)

// Name is the dataset's name.
const Name = "as2rel"

const maxPeersFact = "max_peers_count"

// Role is what a neighbour is to an AS. The numbers are stored.
type Role uint8

// The roles. If each end of a link was seen as the provider, the role that was seen
// more often wins, and a tie is Peer.
const (
	Peer Role = iota
	Provider
	Customer
)

func (r Role) String() string { return [...]string{"peer", "provider", "customer"}[r] }

// Neighbour is the far end of a link.
type Neighbour struct {
	ASN  uint32
	Role Role
	Seen Counts // zero if the source has no peer counts
}

// Counts are numbers of collector peers.
type Counts struct {
	Adjacent   uint32 // saw the link at all
	AsProvider uint32 // saw the neighbour as the provider
	AsCustomer uint32
}

// AsPeer returns how many saw the link with neither end as the provider.
func (c Counts) AsPeer() uint32 {
	asTransit := int64(c.AsProvider) + int64(c.AsCustomer)
	return uint32(max(0, int64(c.Adjacent)-asTransit))
}

// Counted reports whether the source has peer counts for the link.
func (n Neighbour) Counted() bool { return n.Seen != Counts{} }

// Disputed reports whether each end was seen as the other's provider.
func (n Neighbour) Disputed() bool { return n.Seen.AsProvider > 0 && n.Seen.AsCustomer > 0 }

// MaxPeers returns the largest peer count in the dataset, or 0 if it has none.
func MaxPeers(info dataset.Info) int64 { return info.Facts[maxPeersFact] }

// Percent returns a count as a share of MaxPeers, to one decimal.
func Percent(count uint32, maxPeers int64) float64 {
	return math.RoundToEven(float64(count)*1000/float64(maxPeers)) / 10
}
