package irrdata

import (
	"bytes"
	"iter"
	"net/netip"
	"slices"

	"monocle/internal/irr/rpsl"
)

// A packedRange is an rpsl.Range in 20 bytes rather than 48: the size of its address, the
// address, and the three lengths. Its bytes sort as rpsl.Range.Compare does.
type packedRange [20]byte

func pack(r rpsl.Range) packedRange {
	addr := r.Prefix.Addr()
	address := addr.As16()
	p := packedRange{0: byte(addr.BitLen()), 17: byte(r.Prefix.Bits()), 18: byte(r.Min), 19: byte(r.Max)}
	copy(p[1:17], address[:])
	return p
}

func (p packedRange) unpack() rpsl.Range {
	addr := netip.AddrFrom16([16]byte(p[1:17]))
	if p[0] == 32 {
		addr = addr.Unmap()
	}
	return rpsl.Range{Prefix: netip.PrefixFrom(addr, int(p[17])), Min: int(p[18]), Max: int(p[19])}
}

// Ranges is a sorted set of prefix ranges.
type Ranges struct {
	packed []packedRange // it may be unsorted and have duplicates, until compact is called
}

// add adds a range. It returns ErrTooLarge, perhaps late, once there are over maxRanges.
func (s *Ranges) add(r rpsl.Range) error {
	if len(s.packed) == cap(s.packed) {
		// Duplicates are dropped before the slice grows, so that they cannot fill memory.
		if err := s.compact(); err != nil {
			return err
		}
		s.packed = slices.Grow(s.packed, len(s.packed)/2)
	}
	s.packed = append(s.packed, pack(r))
	return nil
}

func (s *Ranges) compact() error {
	slices.SortFunc(s.packed, func(a, b packedRange) int { return bytes.Compare(a[:], b[:]) })
	s.packed = slices.Compact(s.packed)
	if len(s.packed) > maxRanges {
		return ErrTooLarge
	}
	return nil
}

// Len returns the number of ranges.
func (s Ranges) Len() int { return len(s.packed) }

// All yields the ranges in order.
func (s Ranges) All() iter.Seq[rpsl.Range] {
	return func(yield func(rpsl.Range) bool) {
		for _, p := range s.packed {
			if !yield(p.unpack()) {
				return
			}
		}
	}
}
