package rpki

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// bruteForce tries every place for the top of the path, without any ramp lengths.
func bruteForce(ps Providers, path []uint32, direction Direction) PathState {
	explains := func(allowed func(customer, provider uint32) bool) bool {
		for top := range path { // path[top:] leads up from the origin
			ok := direction == Downstream || top == 0
			for i := top + 1; i < len(path); i++ {
				ok = ok && allowed(path[i], path[i-1])
			}
			for i := 0; i+1 < top; i++ { // the hop from path[top] may be lateral
				ok = ok && allowed(path[i], path[i+1])
			}
			if ok {
				return true
			}
		}
		return false
	}
	switch {
	case explains(func(c, p uint32) bool { return slices.Contains(ps[c], p) }):
		return PathValid
	case explains(func(c, p uint32) bool { return ps[c] == nil || slices.Contains(ps[c], p) }):
		return PathUnknown
	default:
		return PathInvalid
	}
}

func TestVerifyAgreesWithBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	seen := map[string]int{}
	for range 20000 {
		ps := Providers{}
		for range random.IntN(16) {
			customer := 1 + random.Uint32N(5)
			ps[customer] = append(ps[customer], random.Uint32N(6))
		}
		var path []uint32
		for range 1 + random.IntN(7) {
			path = slices.Compact(append(path, 1+random.Uint32N(5)))
		}
		for direction, faults := range map[Direction]int{Upstream: 1, Downstream: 2} {
			got, want := ps.Verify(Path{ASNs: path}, direction), bruteForce(ps, path, direction)
			if want == PathValid {
				faults = 0
			}
			if got.State != want || len(got.Faults) != faults {
				t.Fatalf("%v %s with %v: got %+v, want %s", path, direction, ps, got, want)
			}
			seen[string(direction)+string(want)]++
		}
	}
	if len(seen) != 6 {
		t.Errorf("not every outcome was tried: %v", seen)
	}
}

func TestVerifyNamesTheHopAtFault(t *testing.T) {
	ps := Providers{1: {2}, 2: {0}, 3: {2, 4}, 4: {0}, 5: {4}}
	for _, c := range []struct {
		path      string
		direction Direction
		state     PathState
		faults    []Hop
	}{
		{"2 2 2 AS1 1", Upstream, PathValid, nil},
		{"3 2 1", Upstream, PathInvalid, []Hop{{2, 3, NotProvider}}},
		{"3 2 1", Downstream, PathValid, nil},
		{"5 4 2 1", Downstream, PathValid, nil},
		{"5 4 3 2 1", Downstream, PathInvalid, []Hop{{2, 3, NotProvider}, {4, 3, NotProvider}}},
		{"2 1 9", Upstream, PathUnknown, []Hop{{9, 1, NoAttestation}}},
		{"3 2 9", Upstream, PathInvalid, []Hop{{2, 3, NotProvider}}},
		{"2 {1}", Upstream, PathInvalid, nil},
		{"2 { 3, 4 } 1", Downstream, PathInvalid, nil},
		{" ", Upstream, PathInvalid, nil},
	} {
		path, err := ParsePath(c.path)
		got := ps.Verify(path, c.direction)
		if err != nil || got.State != c.state || !cmp.Equal(got.Faults, c.faults) {
			t.Errorf("%q %s: got %+v, %v", c.path, c.direction, got, err)
		}
	}
}

func TestMalformedPathsAreRefused(t *testing.T) {
	for _, text := range []string{"1 x", "1 {2", "1 }", "1 0", "(64512) 1", "4294967296", "{1,x}"} {
		if path, err := ParsePath(text); err == nil {
			t.Errorf("%q gave %v", text, path)
		}
	}
}

func FuzzParsePath(f *testing.F) {
	f.Add("AS1, as 2 2 {3,4} 1.10")
	f.Fuzz(func(t *testing.T, text string) {
		if path, err := ParsePath(text); err == nil {
			got := (Providers{}).Verify(path, Downstream)
			if (path.HasSet && got.State != PathInvalid) || slices.Contains(path.ASNs, 0) {
				t.Errorf("%v: %v", path, got)
			}
		}
	})
}
