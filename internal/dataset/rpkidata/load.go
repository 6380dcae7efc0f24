// Package rpkidata is the rpki dataset: VRPs and ASPAs.
package rpkidata

import (
	"context"
	"encoding/json"
	"maps"
	"net/netip"
	"slices"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

// Name is the dataset's name.
const Name = "rpki"

// FactASPAs names the number of ASPAs in the dataset's Facts. Its Count is of VRPs.
const FactASPAs = "aspas"

// Kind implements dataset.Kind.
type Kind struct{ RTR RTROptions }

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (k Kind) NewLoader() dataset.Loader { return &loader{rtr: k.RTR} }

type loader struct {
	rtr    RTROptions
	inputs rpki.Inputs
	saved  []rpki.VRP
}

// IndexOfSaved returns an index of the VRPs that this dataset's Loader has saved,
// for a dataset.Preparation, which cannot read them from the database yet.
func IndexOfSaved(l dataset.Loader) *rpki.Index {
	index := new(rpki.Index)
	for _, v := range l.(interface{ savedVRPs() []rpki.VRP }).savedVRPs() {
		index.Add(v)
	}
	return index
}

func (l *loader) savedVRPs() []rpki.VRP { return l.saved }

func (l *loader) Read(_ context.Context, in *dataset.Input) error {
	if in.Syntax() == dataset.JSON {
		return dataset.JSONError(l.inputs.ReadJSON(in.JSON(), in.Row))
	}
	table := l.inputs.NewTable()
	var splitter dataset.Splitter
	in.FitsColumns = func(line string) bool { return table.FitsColumns(splitter.Split(line)) }
	return in.Records(func(line string) error {
		cells := splitter.Split(line)
		if err := splitter.CheckSurplus(cells, table.ASNColumn()); err != nil {
			return err
		}
		isHeading, err := table.Row(cells)
		if (isHeading || err != nil) && splitter.TryHeading(line, table.ReadHeading) {
			return dataset.ErrHeading
		}
		return err
	})
}

func (l *loader) Save(ctx context.Context, s dataset.Saver) (dataset.Stats, error) {
	payloads, asOf, err := l.inputs.Result()
	if err != nil {
		return dataset.Stats{}, err
	}
	l.saved = payloads.VRPs
	if err := publishChanges(ctx, s, payloads, asOf); err != nil {
		return dataset.Stats{}, err
	}
	if err := saveBlocks(ctx, s, payloads.VRPs); err != nil {
		return dataset.Stats{}, err
	}
	if err := saveOrigins(ctx, s, payloads.VRPs); err != nil {
		return dataset.Stats{}, err
	}
	if err := saveASPAs(ctx, s, payloads.ASPAs); err != nil {
		return dataset.Stats{}, err
	}
	if err := saveExpiring(ctx, s, payloads.Expiring); err != nil {
		return dataset.Stats{}, err
	}
	return dataset.Stats{
		Count:  int64(len(payloads.VRPs)),
		MadeAt: asOf,
		Facts:  map[string]int64{FactASPAs: int64(len(payloads.ASPAs))},
	}, nil
}

// saveBlocks stores sorted VRPs by prefix, packed into one row for every block.
func saveBlocks(ctx context.Context, s dataset.Saver, vrps []rpki.VRP) error {
	var blocks []netip.Prefix
	var packed [][]byte
	for _, v := range vrps {
		block := blockOf(v.Prefix)
		if len(blocks) == 0 || block != blocks[len(blocks)-1] {
			blocks = append(blocks, block)
			packed = append(packed, nil)
		}
		last := len(packed) - 1
		packed[last] = pack(packed[last], v)
	}
	return s.Replace(ctx, "rpki_blocks", []string{"block", "vrps"}, len(blocks), func(i int, values []any) {
		values[0] = store.PrefixKey(blocks[i])
		values[1] = packed[i]
	})
}

// saveOrigins stores the VRPs again, packed into one row for every origin AS.
func saveOrigins(ctx context.Context, s dataset.Saver, vrps []rpki.VRP) error {
	packed := make(map[uint32][]byte)
	for _, v := range vrps {
		packed[v.ASN] = pack(packed[v.ASN], v)
	}
	asns := slices.Sorted(maps.Keys(packed))
	return s.Replace(ctx, "rpki_origins", []string{"asn", "vrps"}, len(asns), func(i int, values []any) {
		values[0] = int64(asns[i])
		values[1] = packed[asns[i]]
	})
}

func saveASPAs(ctx context.Context, s dataset.Saver, aspas []rpki.ASPA) error {
	columns := []string{"customer", "providers"}
	return s.Replace(ctx, "rpki_aspas", columns, len(aspas), func(i int, values []any) {
		providers, _ := json.Marshal(aspas[i].Providers) // A list of numbers cannot fail.
		values[0] = int64(aspas[i].Customer)
		values[1] = string(providers)
	})
}
