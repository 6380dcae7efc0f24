package rpki_test

import (
	"net/netip"
	"slices"
	"testing"

	"monocle/internal/rpki"
	"monocle/internal/rpki/rpkitest"
)

func indexOf(vrps []rpki.VRP) *rpki.Index {
	index := new(rpki.Index)
	for _, v := range vrps {
		index.Add(v)
	}
	return index
}

func TestValidationAgreesWithTheRFC(t *testing.T) {
	seen := map[rpki.Verdict]int{}
	for seed := range uint64(40) {
		random := rpkitest.NewRandom(seed)
		vrps := random.VRPs(int(seed) * 2)
		index := indexOf(vrps)
		for range 300 {
			prefix, origin := random.Prefix(), random.ASN()
			want, covering := rpkitest.Reference(vrps, prefix, origin)
			seen[want]++
			linear := rpki.Validate(prefix, origin, vrps)
			indexed := index.Validate(prefix, origin)
			if linear != want || indexed != want {
				t.Fatalf("seed %d, %s from AS%d: got %d and, indexed, %d, want %d",
					seed, prefix, origin, linear, indexed, want)
			}
			if got := index.Covering(prefix); !slices.Equal(got, covering) {
				t.Fatalf("seed %d: %s is covered by %v, want %v", seed, prefix, got, covering)
			}
		}
	}
	if len(seen) != 5 {
		t.Errorf("not every verdict was tried: %v", seen)
	}
}

func TestALongerVRPAtTheSameAddressDoesNotCover(t *testing.T) {
	vrps := []rpki.VRP{{Prefix: netip.MustParsePrefix("192.0.2.0/32"), MaxLength: 32, ASN: 64496}}
	route := netip.MustParsePrefix("192.0.2.0/24")
	if rpki.Validate(route, 64496, vrps) != rpki.Uncovered || indexOf(vrps).Validate(route, 64496) != rpki.Uncovered {
		t.Error("a /32 covers a /24")
	}
}

func TestIndexedValidationAllocatesNothing(t *testing.T) {
	random := rpkitest.NewRandom(1)
	index := indexOf(random.VRPs(200))
	if n := testing.AllocsPerRun(500, func() { index.Validate(random.Prefix(), random.ASN()) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
