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

var errMalformed = errors.New("malformed summary")

func (s *Index) numbers() []*int64 {
	t := &s.Stats
	return []*int64{
		&s.First, &s.Last, &t.Bytes, &t.Records, &t.Elements, &t.SkippedRecords, &t.SkippedBytes,
		&t.UnsupportedRecords, &t.OtherFamilyRecords, &t.RepairedRecords,
	}
}

func (s *Index) lists() []*[]uint64 { return []*[]uint64{&s.v4, &s.v6, &s.origins, &s.hops} }

// Encode returns the stored form of s.
func (s *Index) Encode() []byte {
	b := make([]byte, 0, 1024+2*len(s.v4)+4*len(s.v6)+len(s.origins)+len(s.hops))
	put := func(n uint64) { b = binary.AppendUvarint(b, n) }
	putBytes := func(text []byte) {
		put(uint64(len(text)))
		b = append(b, text...)
	}
	for _, n := range s.numbers() {
		put(uint64(*n))
	}
	put(uint64(len(s.Stats.Problems)))
	for _, p := range s.Stats.Problems {
		put(uint64(p.Offset))
		putBytes([]byte(p.Cause))
	}
	put(uint64(len(s.peers)))
	for _, p := range s.peers {
		put(uint64(p.ASN))
		putBytes(p.Addr.AsSlice())
	}
	for _, keys := range s.lists() {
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
	s, r := new(Index), reader{rest: data}
	for _, n := range s.numbers() {
		*n = int64(r.number())
	}
	for range r.count(mrt.MaxProblems) {
		s.Stats.Problems = append(s.Stats.Problems, mrt.Problem{Offset: int64(r.number()), Cause: string(r.bytes())})
	}
	for range r.count(maxPeers) {
		asn := uint32(r.number())
		addr, _ := netip.AddrFromSlice(r.bytes()) // a peer may have none
		s.peers = append(s.peers, bgp.Peer{Addr: addr, ASN: asn})
	}
	for _, keys := range s.lists() {
		*keys = r.keys()
	}
	if r.bad || len(r.rest) > 0 {
		return nil, errMalformed
	}
	return s, nil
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
		r.bad = r.bad || keys[i] < last
		last = keys[i]
	}
	return keys
}
