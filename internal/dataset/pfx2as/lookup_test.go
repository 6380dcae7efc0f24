package pfx2as

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"monocle/internal/dataset/datasettest"
)

// randomPrefix draws from few bits, so that prefixes often nest.
func randomPrefix(r *rand.Rand) netip.Prefix {
	raw := make([]byte, []int{4, 16}[r.IntN(2)])
	for _, i := range []int{0, 1, len(raw) - 1} {
		raw[i] = []byte{0, 1, 0x80, 0xff}[r.IntN(4)]
	}
	addr, _ := netip.AddrFromSlice(raw)
	return netip.PrefixFrom(addr, r.IntN(addr.BitLen()+1)).Masked()
}

func linearLookup(table []Route, p netip.Prefix, mode Mode) (found []Route) {
	covers := func(a, b netip.Prefix) bool { return a.Bits() <= b.Bits() && a.Contains(b.Addr()) }
	for _, r := range table {
		switch {
		case mode == Longest && covers(r.Prefix, p) && (r.Prefix.Bits() > 0 || p.Bits() == 0):
			found = []Route{r}
		case mode == Exact && r.Prefix == p, mode == Covering && covers(r.Prefix, p), mode == Covered && covers(p, r.Prefix):
			found = append(found, r)
		}
	}
	return found
}

func TestDatabaseAndIndexAgreeWithALinearSearch(t *testing.T) {
	for seed, size := range []int{3, 40, 600} {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		origins := map[netip.Prefix][]Origin{netip.MustParsePrefix("0.0.0.0/0"): {{ASN: 1}}}
		for range size {
			origins[randomPrefix(r)] = []Origin{{ASN: 1 + r.Uint32N(3), Observers: r.Uint32N(9)}, {ASN: 1<<32 - 1, InSet: true}}[:1+r.IntN(2)]
		}
		var table []Route
		var lines []string
		for _, p := range slices.SortedFunc(maps.Keys(origins), netip.Prefix.Compare) {
			table = append(table, Route{p, origins[p]})
			for _, o := range origins[p] {
				lines = append(lines, fmt.Sprintf(map[bool]string{false: "%s,%d,%d\n", true: "%s,{%d},%d\n"}[o.InSet], p, o.ASN, o.Observers))
			}
		}
		r.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		c := datasettest.Catalog(t, Kind{})
		datasettest.Load(t, c, Name, datasettest.File(t, "prefix,asn,count\n"+strings.Join(lines, "")))
		cold := New(c)
		x, _, err := New(c).hot.Wait(t.Context())
		if err != nil {
			t.Fatal(err)
		}

		for i := range 150 {
			p := randomPrefix(r)
			if i < 3 {
				p = table[i].Prefix
			}
			for _, mode := range []Mode{Exact, Longest, Covering, Covered} {
				want := describe(linearLookup(table, p, mode))
				stored, _, err := cold.Lookup(t.Context(), p, mode)
				if indexed := x.lookup(p, mode); err != nil || describe(stored) != want || describe(indexed) != want {
					t.Fatalf("%s %s: %v\ndatabase: %s\nindex: %s\nwant: %s", mode, p, err, describe(stored), describe(indexed), want)
				}
			}
		}
		for _, asn := range []uint32{1, 2, 7, 1<<32 - 1} {
			want := slices.DeleteFunc(slices.Clone(table), func(r Route) bool { return !slices.Contains(r.ASNs(), asn) })
			if got, _, err := cold.ByOrigin(t.Context(), asn); err != nil || describe(got) != describe(want) {
				t.Fatalf("AS%d: %v\ngot %s\nwant %s", asn, err, describe(got), describe(want))
			}
		}
	}
}
