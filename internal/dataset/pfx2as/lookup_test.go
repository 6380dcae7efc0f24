package pfx2as

import (
	"fmt"
	"maps"
	"math"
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
		case mode == Exact && r.Prefix == p,
			mode == Covering && covers(r.Prefix, p),
			mode == Covered && covers(p, r.Prefix):
			found = append(found, r)
		}
	}
	return found
}

// randomTable returns a default route and up to size others, in order.
func randomTable(r *rand.Rand, size int) []Route {
	origins := map[netip.Prefix][]Origin{netip.MustParsePrefix("0.0.0.0/0"): {{ASN: 1}}}
	for range size {
		prefix := randomPrefix(r)
		both := []Origin{{ASN: 1 + r.Uint32N(3), Observers: r.Uint32N(9)}, {ASN: math.MaxUint32, InSet: true}}
		origins[prefix] = both[:1+r.IntN(2)]
	}
	var table []Route
	for _, p := range slices.SortedFunc(maps.Keys(origins), netip.Prefix.Compare) {
		table = append(table, Route{Prefix: p, Origins: origins[p]})
	}
	return table
}

func shuffledCSV(r *rand.Rand, table []Route) string {
	var lines []string
	for _, route := range table {
		for _, o := range route.Origins {
			format := "%s,%d,%d\n"
			if o.InSet {
				format = "%s,{%d},%d\n"
			}
			lines = append(lines, fmt.Sprintf(format, route.Prefix, o.ASN, o.Observers))
		}
	}
	r.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	return "prefix,asn,count\n" + strings.Join(lines, "")
}

func TestDatabaseAndIndexAgreeWithALinearSearch(t *testing.T) {
	for seed, size := range []int{3, 40, 600} {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		table := randomTable(r, size)
		c := datasettest.Catalog(t, Kind{})
		datasettest.Load(t, c, Name, datasettest.File(t, shuffledCSV(r, table)))
		unindexed := New(c)
		x, _, err := New(c).index.Wait(t.Context())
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
				stored, _, err := unindexed.Lookup(t.Context(), p, mode)
				if got := describe(stored); err != nil || got != want {
					t.Fatalf("%s %s in the database: %v\ngot %s\nwant %s", mode, p, err, got, want)
				}
				if got := describe(x.lookup(p, mode)); got != want {
					t.Fatalf("%s %s in the index:\ngot %s\nwant %s", mode, p, got, want)
				}
			}
		}

		for _, asn := range []uint32{1, 2, 7, math.MaxUint32} {
			fromOthers := func(r Route) bool { return !slices.Contains(r.ASNs(), asn) }
			want := slices.DeleteFunc(slices.Clone(table), fromOthers)
			got, _, err := unindexed.ByOrigin(t.Context(), asn)
			if err != nil || describe(got) != describe(want) {
				t.Fatalf("AS%d: %v\ngot %s\nwant %s", asn, err, describe(got), describe(want))
			}
		}
	}
}
