// Package rpkidata is the rpki dataset: VRPs and ASPAs.
package rpkidata

import (
	"context"
	"encoding/json"
	"maps"
	"net/netip"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

// Name is the dataset's name.
const Name = "rpki"

// FactASPAs names the number of ASPAs in the dataset's Facts. Its Count is of VRPs.
const FactASPAs = "aspas"

// Kind implements dataset.Kind.
type Kind struct{}

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (Kind) NewLoader() dataset.Loader { return new(loader) }

type loader struct{ inputs rpki.Inputs }

func (l *loader) Read(_ context.Context, in *dataset.Input) error {
	if in.Syntax() == dataset.JSON {
		return dataset.JSONError(l.inputs.ReadJSON(in.JSON(), in.Row))
	}
	table := l.inputs.NewTable()
	return in.Lines(func(line string) error {
		isHeading, err := table.Row(dataset.Fields(line))
		if isHeading {
			return dataset.ErrNotARow
		}
		return err
	})
}

func (l *loader) Save(ctx context.Context, tx dataset.Tx) (dataset.Summary, error) {
	p, asOf, err := l.inputs.Result()
	if err == nil {
		err = publishChanges(ctx, tx, p, asOf)
	}
	if err == nil {
		err = saveBlocks(ctx, tx.Tx, p.VRPs)
	}
	if err == nil {
		err = saveOrigins(ctx, tx.Tx, p.VRPs)
	}
	if err == nil {
		err = saveASPAs(ctx, tx.Tx, p.ASPAs)
	}
	return dataset.Summary{Count: int64(len(p.VRPs)), MadeAt: asOf, Facts: map[string]int64{FactASPAs: int64(len(p.ASPAs))}}, err
}

func saveBlocks(ctx context.Context, tx bun.Tx, vrps []rpki.VRP) error {
	var blocks []netip.Prefix
	var packed [][]byte
	for _, v := range vrps {
		if block := blockOf(v.Prefix); blocks == nil || block != blocks[len(blocks)-1] {
			blocks, packed = append(blocks, block), append(packed, nil)
		}
		packed[len(packed)-1] = pack(packed[len(packed)-1], v)
	}
	return store.Replace(ctx, tx, "rpki_blocks", []string{"block", "vrps"}, len(blocks), func(i int, values []any) {
		values[0], values[1] = store.PrefixKey(blocks[i]), packed[i]
	})
}

func saveOrigins(ctx context.Context, tx bun.Tx, vrps []rpki.VRP) error {
	packed := make(map[uint32][]byte)
	for _, v := range vrps {
		packed[v.ASN] = pack(packed[v.ASN], v)
	}
	asns := slices.Sorted(maps.Keys(packed))
	return store.Replace(ctx, tx, "rpki_origins", []string{"asn", "vrps"}, len(asns), func(i int, values []any) {
		values[0], values[1] = int64(asns[i]), packed[asns[i]]
	})
}

func saveASPAs(ctx context.Context, tx bun.Tx, aspas []rpki.ASPA) error {
	return store.Replace(ctx, tx, "rpki_aspas", []string{"customer", "providers"}, len(aspas), func(i int, values []any) {
		providers, _ := json.Marshal(aspas[i].Providers) // numbers cannot fail
		values[0], values[1] = int64(aspas[i].Customer), string(providers)
	})
}
