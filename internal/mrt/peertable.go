package mrt

import (
	"fmt"

	"monocle/internal/bgp"
)

// peerTable is a PEER_INDEX_TABLE (RFC 6396 §4.3.1). Workers share it unchanged.
type peerTable struct {
	peers    []bgp.Peer // one without an address only keeps its place
	damage   error      // if set, peers holds those before the damage
	repaired bool
}

// Bits of a peer's type in the table.
const (
	peerIPv6 = 1
	peerAS4  = 2
)

// unresolvedPeerSize is the size of what FRR writes for a neighbour whose address it
// has not yet learned: a BGP ID of zero and an AS number, with no type and no address.
const unresolvedPeerSize = 8

func parsePeerTable(b []byte) *peerTable {
	b = b[min(4, len(b)):]           // skip the collector's ID
	_, b, ok := cutLengthPrefixed(b) // skip the view's name
	if !ok || len(b) < 2 {
		return &peerTable{damage: peerTableError(errShort)}
	}
	count := int(be16(b))
	b = b[2:]

	peers, sound, err := parsePeers(b, count, false)
	if err == nil {
		return &peerTable{peers: peers}
	}
	if all, soundOfAll, err := parsePeers(b, count, true); err == nil && soundOfAll == count {
		return &peerTable{peers: all, repaired: true}
	}
	return &peerTable{peers: peers[:sound], damage: peerTableError(err)}
}

func peerTableError(cause error) error { return fmt.Errorf("the peer table is damaged: %w", cause) }

// parsePeers reads count peers. It also returns how many come before the first sign
// that it has lost its place, which matters if the table does not add up.
func parsePeers(b []byte, count int, allowUnresolved bool) (peers []bgp.Peer, sound int, err error) {
	sound = count
	for range count {
		if len(b) >= unresolvedPeerSize && be32(b) == 0 {
			if allowUnresolved {
				peers = append(peers, bgp.Peer{})
				b = b[unresolvedPeerSize:]
				continue
			}
			sound = min(sound, len(peers))
		}
		if len(b) == 0 {
			return peers, min(sound, len(peers)), errShort
		}
		if b[0] > peerIPv6|peerAS4 {
			// This is no type, so the peer before was not of the size that its own type gave.
			sound = min(sound, max(len(peers)-1, 0))
		}

		const addrAt = 5 // after the type and the BGP ID
		asnAt := addrAt + 4
		if b[0]&peerIPv6 != 0 {
			asnAt = addrAt + 16
		}
		end := asnAt + asnSize(b[0]&peerAS4 != 0)
		if end > len(b) {
			return peers, min(sound, len(peers)), errShort
		}
		peers = append(peers, bgp.Peer{Addr: addrFrom(b[addrAt:asnAt]), ASN: asnFrom(b[asnAt:end])})
		b = b[end:]
	}

	const asnGrowth, addrGrowth = 4 - 2, 16 - 4
	switch len(b) {
	case 0:
		return peers, sound, nil
	case asnGrowth, addrGrowth, asnGrowth + addrGrowth:
		// The last peer's type may have lost a bit.
		return peers, min(sound, max(count-1, 0)), errLeftover
	default:
		return peers, sound, errLeftover
	}
}
