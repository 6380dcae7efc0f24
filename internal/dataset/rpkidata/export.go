package rpkidata

import (
	"context"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// Exports reads exports and SLURM files as a refresh does, for a caller that stores them itself.
type Exports struct{ loader loader }

// Read reads one file.
func (e *Exports) Read(ctx context.Context, in *dataset.Input) error { return e.loader.Read(ctx, in) }

// Result is rpki.Inputs.Result for the files that were read.
func (e *Exports) Result() (rpki.Payloads, time.Time, error) { return e.loader.inputs.Result() }

// Matcher returns the test of whether s chooses a VRP.
func (s Selection) Matcher() func(rpki.VRP) bool {
	matchesPrefix := s.prefixMatcher()
	asns := slices.Sorted(slices.Values(s.ASNs))
	return func(v rpki.VRP) bool {
		_, isListed := slices.BinarySearch(asns, v.ASN)
		return (isListed || len(asns) == 0) && matchesPrefix(v.Prefix)
	}
}
