package rpki

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Delta gives, for each prefix whose VRPs have changed, all that it has now. That may be none.
type Delta map[netip.Prefix][]VRP

// With returns the index as it is after a delta. The two share nearly all of their memory,
// and x stays as it was. Neither may be added to afterwards.
func (x *Index) With(delta Delta) *Index {
	next := &Index{
		table:     x.readTable(),
		entries:   x.entries,
		anchors:   slices.Clone(x.anchors),
		anchorIDs: maps.Clone(x.anchorIDs),
		unused:    x.unused,
	}
	if x.extended.Swap(true) {
		next.entries = slices.Clip(next.entries)
	}
	for prefix, vrps := range delta {
		old, _ := next.table.Get(prefix)
		next.unused += int(old.to - old.from)
		if len(vrps) == 0 {
			next.table = next.table.DeletePersist(prefix)
			continue
		}
		from := len(next.entries)
		for _, v := range vrps {
			next.entries = append(next.entries, next.entryOf(v))
		}
		next.table = next.table.InsertPersist(prefix, span{from: uint32(from), to: uint32(len(next.entries))})
	}
	return next
}

// IsWasteful reports whether deltas have left so much behind that the index should be built anew.
func (x *Index) IsWasteful() bool { return x.unused > len(x.entries)/2 }

// Add adds payloads that did not come from a file. They have no expiry, and held at the given time.
func (in *Inputs) Add(p Payloads, asOf time.Time) {
	in.payloads.VRPs = append(in.payloads.VRPs, p.VRPs...)
	in.expiries = append(in.expiries, slices.Repeat([]int64{never}, len(p.VRPs))...)
	in.payloads.ASPAs = append(in.payloads.ASPAs, p.ASPAs...)
	if !asOf.IsZero() && (in.asOf.IsZero() || asOf.Before(in.asOf)) {
		in.asOf = asOf
	}
}

// TakeASPAs forgets the exports that have been read, and returns their ASPAs. SLURM files are kept.
func (in *Inputs) TakeASPAs() []ASPA {
	aspas := in.payloads.ASPAs
	in.payloads = Payloads{}
	in.expiries = nil
	in.asOf = time.Time{}
	return aspas
}

// SoFar returns what Result would, without expiries, and leaves the Inputs as they are.
func (in *Inputs) SoFar() (Payloads, time.Time) {
	payloads := Payloads{VRPs: slices.Clone(in.payloads.VRPs), ASPAs: slices.Clone(in.payloads.ASPAs)}
	in.exceptions.apply(&payloads)
	payloads.Normalize()
	return payloads, in.asOf
}

// Filters are the filters of SLURM files, without their assertions.
type Filters struct{ exceptions exceptions }

// Filters returns the filters that have been read, for payloads that arrive later.
func (in *Inputs) Filters() *Filters {
	f := new(Filters)
	f.exceptions.given = in.exceptions.given
	f.exceptions.origins = in.exceptions.origins
	f.exceptions.customers = in.exceptions.customers
	f.exceptions.prefixes.Union(&in.exceptions.prefixes)
	return f
}

// Apply removes what is filtered, in place.
func (f *Filters) Apply(p *Payloads) { f.exceptions.apply(p) }
