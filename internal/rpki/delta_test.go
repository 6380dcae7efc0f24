package rpki_test

import (
	"slices"
	"testing"

	"monocle/internal/rpki"
	"monocle/internal/rpki/rpkitest"
)

func TestADeltaLeavesEveryEarlierIndexAsItWas(t *testing.T) {
	random := rpkitest.NewRandom(1)
	lists := [][]rpki.VRP{nil}
	indexes := []*rpki.Index{new(rpki.Index)}
	for i := range 200 {
		// Each index is the base of two others.
		next := rpki.Payloads{VRPs: slices.Concat(lists[i/2], random.VRPs(10))}
		next.VRPs = next.VRPs[3:]
		next.Normalize()
		delta := rpki.Delta{}
		for _, v := range slices.Concat(lists[i/2], next.VRPs) {
			if slices.Contains(lists[i/2], v) != slices.Contains(next.VRPs, v) {
				delta[v.Prefix] = slices.DeleteFunc(slices.Clone(next.VRPs), func(w rpki.VRP) bool {
					return w.Prefix != v.Prefix
				})
			}
		}
		lists = append(lists, next.VRPs)
		indexes = append(indexes, indexes[i/2].With(delta))
	}
	for i, index := range indexes {
		built := rpki.NewIndex(lists[i])
		for range 50 {
			prefix := random.Prefix()
			if got, want := index.Covering(prefix), built.Covering(prefix); !slices.Equal(got, want) {
				t.Fatalf("index %d covers %s with %v, want %v", i, prefix, got, want)
			}
		}
	}
}
