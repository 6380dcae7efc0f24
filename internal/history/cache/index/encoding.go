package index

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// The stored form is a run of varints: the numbers, the problems, the peers and
// the lists of keys. A list starts with its length, and each key is stored as
// the step from the one before.

var errMalformed = errors.New("malformed index")

// numbers returns the numeric fields in their stored order.
func (ix *Index) numbers() []*int64 {
	return []*int64{
		&ix.First,
		&ix.Last,
		&ix.Stats.Bytes,
		&ix.Stats.Records,
		&ix.Stats.Elements,
		&ix.Stats.FirstTime,
		&ix.Stats.LastTime,
		&ix.Stats.SkippedRecords,
		&ix.Stats.SkippedBytes,
		&ix.Stats.UnsupportedRecords,
		&ix.Stats.OtherFamilyRecords,
		&ix.Stats.RepairedRecords,
	}
}

// lists returns the lists of keys in their stored order.
func (ix *Index) lists() []*[]uint64 { return []*[]uint64{&ix.v4, &ix.v6, &ix.origins, &ix.hops} }

// Encode returns the stored form of ix.
func (ix *Index) Encode() []byte {
	b := make([]byte, 0, 1024+2*len(ix.v4)+4*len(ix.v6)+len(ix.origins)+len(ix.hops))
	put := func(n uint64) { b = binary.AppendUvarint(b, n) }
	putBytes := func(text []byte) {
		put(uint64(len(text)))
		b = append(b, text...)
	}
	for _, n := range ix.numbers() {
		put(uint64(*n))
	}
	put(uint64(len(ix.Stats.Problems)))
	for _, p := range ix.Stats.Problems {
		put(uint64(p.Offset))
		putBytes([]byte(p.Cause))
	}
	put(uint64(len(ix.peers)))
	for _, p := range ix.peers {
		put(uint64(p.ASN))
		putBytes(p.Addr.AsSlice())
	}
	for _, keys := range ix.lists() {
		put(uint64(len(*keys)))
		var last uint64
		for _, key := range *keys {
			put(key - last)
			last = key
		}
	}
	return b
}

// Decode reads what Encode wrote. The Index does not refer to data.
func Decode(data []byte) (*Index, error) {
	ix := new(Index)
	r := reader{rest: data}
	for _, n := range ix.numbers() {
		*n = int64(r.number())
	}
	for range r.count(mrt.MaxProblems) {
		offset := int64(r.number())
		cause := string(r.bytes())
		ix.Stats.Problems = append(ix.Stats.Problems, mrt.Problem{Offset: offset, Cause: cause})
	}
	for range r.count(maxPeers) {
		asn := uint32(r.number())
		addr, _ := netip.AddrFromSlice(r.bytes()) // a peer may have none
		ix.peers = append(ix.peers, bgp.Peer{Addr: addr, ASN: asn})
	}
	for _, keys := range ix.lists() {
		*keys = r.keys()
	}
	if r.bad || len(r.rest) > 0 {
		return nil, errMalformed
	}
	return ix, nil
}

// reader gives zeros for what is missing, and remembers that it did.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.bad = true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// count reads the length of a list, whose members take at least a byte each.
func (r *reader) count(limit int) int {
	n := r.number()
	if n > uint64(min(limit, len(r.rest))) {
		r.bad = true
		return 0
	}
	return int(n)
}

func (r *reader) bytes() []byte {
	n := r.count(len(r.rest))
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) keys() []uint64 {
	keys := make([]uint64, r.count(maxKeys))
	var last uint64
	for i := range keys {
		keys[i] = last + r.number()
		if keys[i] < last { // the step overflowed
			r.bad = true
		}
		last = keys[i]
	}
	return keys
}
