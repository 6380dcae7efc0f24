package mrt

import "monocle/internal/bgp"

// peerTable is a PEER_INDEX_TABLE (RFC 6396 §4.3.1). Workers share it unchanged.
type peerTable struct{ peers []bgp.Peer }

// Bits of a peer's type in the table.
const (
	peerIPv6 = 1
	peerAS4  = 2
)

func parsePeerTable(b []byte) (*peerTable, error) {
	b = b[min(4, len(b)):]           // skip the collector's ID
	_, b, ok := cutLengthPrefixed(b) // skip the view's name
	if !ok || len(b) < 2 {
		return nil, errShort
	}
	count := int(be16(b))
	b = b[2:]

	table := new(peerTable)
	for range count {
		if len(b) == 0 {
			return nil, errShort
		}
		const addrAt = 5 // after the type and the BGP ID
		asnAt := addrAt + 4
		if b[0]&peerIPv6 != 0 {
			asnAt = addrAt + 16
		}
		end := asnAt + asnSize(b[0]&peerAS4 != 0)
		if end > len(b) {
			return nil, errShort
		}
		table.peers = append(table.peers, bgp.Peer{Addr: addrFrom(b[addrAt:asnAt]), ASN: asnFrom(b[asnAt:end])})
		b = b[end:]
	}
	if len(b) > 0 {
		return nil, errLeftover
	}
	return table, nil
}
