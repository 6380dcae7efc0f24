package tally

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"
)

// Count is how many elements have a key.
type Count[K comparable] struct {
	Key   K
	Count int64
}

// A ranking counts at most limit keys.
type ranking[K comparable] struct {
	counts      map[K]int64
	limit       int
	compare     func(a, b K) int
	approximate bool // it has been pruned, so its counts are lower bounds
}

func newRanking[K comparable](limit int, compare func(a, b K) int) ranking[K] {
	return ranking[K]{counts: map[K]int64{}, limit: limit, compare: compare}
}

func (r *ranking[K]) add(counts []Count[K]) {
	for _, c := range counts {
		r.counts[c.Key] += c.Count
		if len(r.counts) > r.limit {
			r.prune()
		}
	}
}

// prune subtracts the median from every count, which frees half of the keys. As
// in the Misra-Gries algorithm, no count is ever short by more than 2/limit of
// the sum of all, so a frequent key is found however late it first appears.
func (r *ranking[K]) prune() {
	counts := slices.AppendSeq(make([]int64, 0, len(r.counts)), maps.Values(r.counts))
	slices.Sort(counts)
	median := counts[len(counts)/2]
	// A new map, since deleted slots would make the old one grow.
	kept := map[K]int64{}
	for key, n := range r.counts {
		if n > median {
			kept[key] = n - median
		}
	}
	r.counts = kept
	r.approximate = true
}

// top returns the n largest counts, holding no more than twice that many.
func (r *ranking[K]) top(n int) []Count[K] {
	if n <= 0 {
		return nil
	}
	order := func(a, b Count[K]) int {
		if a.Count != b.Count {
			return cmp.Compare(b.Count, a.Count)
		}
		return r.compare(a.Key, b.Key)
	}
	var best []Count[K]
	full := false // whether best[:n] is sorted, so that a count must beat best[n-1]
	for key, count := range r.counts {
		c := Count[K]{Key: key, Count: count}
		if full && order(c, best[n-1]) > 0 {
			continue
		}
		best = append(best, c)
		if len(best)/2 == n {
			slices.SortFunc(best, order)
			best = best[:n]
			full = true
		}
	}
	slices.SortFunc(best, order)
	return best[:min(n, len(best))]
}

// A prefixKey is a family, an address and a length. It is smaller than a
// netip.Prefix, and has no pointer for the garbage collector to follow.
type prefixKey [18]byte

func keyOf(p netip.Prefix) (k prefixKey) {
	if p.Addr().Is6() {
		k[0] = 1
	}
	*(*[16]byte)(k[1:]) = p.Addr().As16()
	k[17] = byte(p.Bits())
	return k
}

func (k prefixKey) prefix() netip.Prefix {
	addr := netip.AddrFrom16([16]byte(k[1:]))
	if k[0] == 0 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k[17]))
}

func comparePrefixKeys(a, b prefixKey) int { return bytes.Compare(a[:], b[:]) }
