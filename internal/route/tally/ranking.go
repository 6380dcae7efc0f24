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
	counts  map[K]int64
	limit   int
	compare func(a, b K) int
	thinned bool
}

func newRanking[K comparable](limit int, compare func(a, b K) int) ranking[K] {
	return ranking[K]{counts: map[K]int64{}, limit: limit, compare: compare}
}

func (r *ranking[K]) add(counts []Count[K]) {
	for _, c := range counts {
		if r.counts[c.Key] += c.Count; len(r.counts) > r.limit {
			r.thin()
		}
	}
}

// thin takes the median off every count, which frees half of the keys. As in
// the Misra-Gries summary, no count is ever short by more than 2/limit of the
// sum of all, so a busy key is found however late it comes.
func (r *ranking[K]) thin() {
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
	r.counts, r.thinned = kept, true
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
	full := false // best[n-1] is the bar to pass
	for key, count := range r.counts {
		c := Count[K]{key, count}
		if full && order(c, best[n-1]) > 0 {
			continue
		}
		if best = append(best, c); len(best)/2 == n {
			slices.SortFunc(best, order)
			best, full = best[:n], true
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
	*(*[16]byte)(k[1:]), k[17] = p.Addr().As16(), byte(p.Bits())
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
