// Package index records, in little space, what an MRT file holds, so that a
// search can tell that the file has no match without reading it.
package index

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// Index describes the elements of one file, withdrawals included.
type Index struct {
	Stats       mrt.Stats // of reading the whole file
	First, Last int64     // the least and greatest Element.Time; First > Last if there is none

	peers         []bgp.Peer
	v4, v6        []uint64 // prefix keys, sorted
	origins, hops []uint64 // AS numbers, sorted
}

// Peers returns the peers that have an element in the file.
func (ix *Index) Peers() []bgp.Peer { return ix.peers }

// TimeRange returns First and Last.
func (ix *Index) TimeRange() (first, last int64) { return ix.First, ix.Last }

// AnyOrigin reports whether wanted accepts an origin AS of any route. Each
// member of a final AS_SET is one.
func (ix *Index) AnyOrigin(wanted func(asn uint32) bool) bool {
	return slices.ContainsFunc(ix.origins, func(asn uint64) bool { return wanted(uint32(asn)) })
}

// OnPath reports whether asn is anywhere on any AS path.
func (ix *Index) OnPath(asn uint32) bool {
	_, found := slices.BinarySearch(ix.hops, uint64(asn))
	return found
}

// HasVersion reports whether any prefix is of that IP version, 4 or 6.
func (ix *Index) HasVersion(version int) bool {
	if version == 4 {
		return len(ix.v4) > 0
	}
	return len(ix.v6) > 0
}

// Overlapping yields the prefixes that cover p or lie inside it, each with
// true. IPv6 prefixes longer than /56 are known only by the /56 that they are
// in, which comes with false.
func (ix *Index) Overlapping(p netip.Prefix) iter.Seq2[netip.Prefix, bool] {
	return func(yield func(netip.Prefix, bool) bool) {
		is4 := p.Addr().Is4()
		keys := ix.v6
		if is4 {
			keys = ix.v4
		}
		top := topBits(p.Addr())
		bits := min(p.Bits(), maxBits)

		// There is at most one covering prefix of each shorter length.
		for shorter := range bits {
			key := makeKey(top, shorter, is4)
			if _, found := slices.BinarySearch(keys, key); !found {
				continue
			}
			if !yield(readKey(key, is4)) {
				return
			}
		}

		// The keys of p and of the prefixes inside it are consecutive.
		from, _ := slices.BinarySearch(keys, makeKey(top, bits, is4))
		hostMask := ^uint64(0) >> bits
		last := makeKey(top|hostMask, maxBits+1, is4)
		for _, key := range keys[from:] {
			if key > last || !yield(readKey(key, is4)) {
				return
			}
		}
	}
}

// A key is the first 32 or 56 bits of an address and then a byte for the
// length, so a prefix sorts just before those inside it. The length maxBits+1
// stands for all that are longer than maxBits.
const maxBits = 56

// topBits returns the first 64 bits of addr. An IPv4 address is padded with zeros.
func topBits(addr netip.Addr) uint64 {
	if addr.Is4() {
		a := addr.As4()
		return uint64(binary.BigEndian.Uint32(a[:])) << 32
	}
	a := addr.As16()
	return binary.BigEndian.Uint64(a[:8])
}

func makeKey(top uint64, bits int, is4 bool) uint64 {
	hostMask := ^uint64(0) >> min(bits, maxBits)
	top &^= hostMask
	if is4 {
		top = (top >> 32) << 8 // the address goes just above the length byte
	}
	return top | uint64(min(bits, maxBits+1))
}

// readKey returns the prefix of a key. It is not exact if the key stands for longer prefixes.
func readKey(key uint64, is4 bool) (p netip.Prefix, exact bool) {
	var a [16]byte
	bits := int(key & 0xff)
	if is4 {
		binary.BigEndian.PutUint32(a[:], uint32(key>>8))
		return netip.PrefixFrom(netip.AddrFrom4([4]byte(a[:])), bits), true
	}
	binary.BigEndian.PutUint64(a[:], key&^0xff)
	return netip.PrefixFrom(netip.AddrFrom16(a), min(bits, maxBits)), bits <= maxBits
}
