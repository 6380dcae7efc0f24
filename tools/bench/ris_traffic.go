package main

import (
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"time"

	"monocle/internal/bgp"
)

const (
	// A message has from one to this many prefixes.
	maxPrefixesPerMessage = 3
	// Each peer has up to this many paths to each network.
	pathsPerNetwork = 8
	withdrawalShare = 0.1
)

// A traffic makes the messages of RIS Live for some networks. Every peer speaks of every
// prefix once before any does so again, so the table grows as fast as it can.
type traffic struct {
	random  *rand.Rand
	peers   []uint32
	batches []prefixBatch
	count   int // of the messages so far

	text, wire []byte
}

// A prefixBatch is the prefixes of one message, and the paths that they may take.
type prefixBatch struct {
	prefixes []netip.Prefix
	paths    [][]uint32 // without the peer
}

func newTraffic(seed uint64, t topology, networks []network, peers int) *traffic {
	random := rand.New(rand.NewPCG(seed, 1))
	var batches []prefixBatch
	for _, n := range networks {
		var paths [][]uint32
		for range pathsPerNetwork {
			paths = append(paths, t.climb(random, n.origin))
		}
		for rest := n.prefixes; len(rest) > 0; {
			size := min(len(rest), 1+random.IntN(maxPrefixesPerMessage))
			batches = append(batches, prefixBatch{prefixes: rest[:size], paths: paths})
			rest = rest[size:]
		}
	}
	shuffle(random, batches)
	return &traffic{random: random, peers: t.largest(peers), batches: batches}
}

// next returns a frame, which is valid until the next one, and the number of its prefixes.
func (t *traffic) next(now time.Time) (frame []byte, updates int) {
	round, position := t.count/len(t.batches), t.count%len(t.batches)
	batch := t.batches[position]
	peer := (round + position) % len(t.peers)
	if t.random.Float64() < withdrawalShare {
		return t.frame(now, peer, batch.prefixes, nil), len(batch.prefixes)
	}

	path := batch.paths[t.random.IntN(len(batch.paths))]
	for i, asn := range path[:len(path)-1] {
		if asn == t.peers[peer] { // The peer is one of the providers.
			path = path[i+1:]
			break
		}
	}
	return t.frame(now, peer, batch.prefixes, path), len(batch.prefixes)
}

// frame renders an announcement of IPv4 prefixes, or a withdrawal if the path is nil.
func (t *traffic) frame(now time.Time, peer int, prefixes []netip.Prefix, path []uint32) []byte {
	t.count++
	peerASN := t.peers[peer]
	address := netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + peer)})
	text := t.text[:0]
	text = append(text, `{"type":"ris_message","data":{"timestamp":`...)
	text = strconv.AppendFloat(text, float64(now.UnixMilli())/1000, 'f', 3, 64)
	text = address.AppendTo(append(text, `,"peer":"`...))
	text = appendNumber(append(text, `","peer_asn":"`...), peerASN)
	text = appendNumber(append(text, `","id":"`...), uint32(t.count))
	text = append(text, `","host":"rrc00.ripe.net","type":"UPDATE",`...)

	var attrs []byte
	if path == nil {
		text = append(text, `"announcements":[],"withdrawals":`...)
		text = appendPrefixes(text, prefixes)
	} else {
		path = append([]uint32{peerASN}, path...)
		text, attrs = appendAttrs(text, path, address)
		text = address.AppendTo(append(text, `"announcements":[{"next_hop":"`...))
		text = appendPrefixes(append(text, `","prefixes":`...), prefixes)
		text = append(text, `}],"withdrawals":[]`...)
	}
	t.wire = appendUpdate(t.wire[:0], attrs, prefixes)
	text = hex.AppendEncode(append(text, `,"raw":"`...), t.wire)
	text = append(text, `"}}`...)
	t.text = text
	return text
}

func appendNumber(text []byte, n uint32) []byte { return strconv.AppendUint(text, uint64(n), 10) }

// closeList replaces the comma after the last item.
func closeList(text []byte) []byte { return append(text[:len(text)-1], ']') }

func appendPrefixes(text []byte, prefixes []netip.Prefix) []byte {
	text = append(text, '[')
	for _, prefix := range prefixes {
		text = prefix.AppendTo(append(text, '"'))
		text = append(text, `",`...)
	}
	return closeList(text)
}

// appendAttrs writes a route's attributes as JSON, and returns their wire form too. Each AS adds a community.
func appendAttrs(text []byte, path []uint32, nextHop netip.Addr) (_, wire []byte) {
	text = append(text, `"path":[`...)
	for _, asn := range path {
		text = append(appendNumber(text, asn), ',')
	}
	text = append(closeList(text), `,"community":[`...)
	communities := make([]bgp.Community, len(path))
	for i, asn := range path {
		communities[i] = bgp.Community(asn<<16 | 100)
		text = appendNumber(append(text, '['), asn&0xffff)
		text = append(text, `,100],`...)
	}
	text = append(closeList(text), `,"origin":"IGP",`...)

	var b bgp.Builder
	b.Origin(bgp.OriginIGP).Path(bgp.Sequence(path...))
	b.Add(bgp.Attr{Flags: bgp.FlagTransitive, Code: bgp.AttrNextHop, Value: nextHop.AsSlice()})
	attrs, _ := b.Communities(communities...).Attrs() // They are well formed.
	return text, attrs.Wire()
}

// appendUpdate writes an UPDATE (RFC 4271 §4.3). Without attributes, it withdraws the prefixes.
func appendUpdate(wire, attrs []byte, prefixes []netip.Prefix) []byte {
	var withdrawn, announced []byte
	for _, prefix := range prefixes {
		address := prefix.Addr().As4()
		announced = append(announced, byte(prefix.Bits()))
		announced = append(announced, address[:(prefix.Bits()+7)/8]...)
	}
	if attrs == nil {
		withdrawn, announced = announced, nil
	}

	const markerSize, fixedSize, updateType = 16, 23, 2
	for range markerSize {
		wire = append(wire, 0xff)
	}
	wire = binary.BigEndian.AppendUint16(wire, uint16(fixedSize+len(withdrawn)+len(attrs)+len(announced)))
	wire = append(wire, updateType)
	for _, field := range [][]byte{withdrawn, attrs} {
		wire = binary.BigEndian.AppendUint16(wire, uint16(len(field)))
		wire = append(wire, field...)
	}
	return append(wire, announced...)
}
