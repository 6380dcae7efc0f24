package rpkidata

import (
	"bytes"
	"context"
	"database/sql"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

// Past this many blocks, reading them all is quicker than naming each.
const maxListedBlocks = 5000

// eachVRP visits the VRPs in the rows that a query selects.
func eachVRP(ctx context.Context, view *dataset.View, visit func(rpki.VRP), query string, args ...any) error {
	tx, err := view.Tx(Name)
	if err != nil {
		return err
	}
	var packed sql.RawBytes
	return store.EachRow(ctx, tx, query, args, []any{&packed}, func() error { return unpack(packed, visit) })
}

// All visits every VRP, in order.
func All(ctx context.Context, view *dataset.View, visit func(rpki.VRP)) error {
	return eachVRP(ctx, view, visit, "SELECT vrps FROM rpki_blocks ORDER BY block")
}

// visitNear visits, in order, the VRPs that cover the prefixes and, if sub is set,
// those inside them. It reads whole blocks, so it visits other VRPs too.
func visitNear(ctx context.Context, view *dataset.View, prefixes []netip.Prefix, sub bool, visit func(rpki.VRP)) error {
	covering := make(map[netip.Prefix]bool)
	// The blocks inside the prefixes are read as one range of keys, which starts out empty.
	from, to := []byte{0xff}, []byte{0}
	for _, p := range prefixes {
		if sub {
			first, last := store.CoveredKeys(p)
			if bytes.Compare(first, from) < 0 {
				from = first
			}
			if bytes.Compare(last, to) > 0 {
				to = last
			}
		}
		for block := blockOf(p); block.IsValid() && !covering[block]; block = parentOf(block) {
			covering[block] = true
		}
		if len(covering) > maxListedBlocks {
			return All(ctx, view, visit)
		}
	}

	var keys [][]byte
	for block := range covering {
		keys = append(keys, store.PrefixKey(block))
	}
	const query = "SELECT vrps FROM rpki_blocks WHERE block IN (?) OR block BETWEEN ? AND ? ORDER BY block"
	return eachVRP(ctx, view, visit, query, bun.List(keys), from, to)
}

// parentOf returns the prefix that is one bit shorter than p. For a /0 it is not valid.
func parentOf(p netip.Prefix) netip.Prefix { return netip.PrefixFrom(p.Addr(), p.Bits()-1).Masked() }

// IndexFor returns an index that is complete for the given prefixes, and no
// others. It is the quick way to validate many routes in a View.
func IndexFor(ctx context.Context, view *dataset.View, prefixes ...netip.Prefix) (*rpki.Index, error) {
	index := new(rpki.Index)
	wanted := setOf(prefixes)
	err := visitNear(ctx, view, prefixes, false, func(v rpki.VRP) {
		if wanted.OverlapsPrefix(v.Prefix) {
			index.Add(v)
		}
	})
	return index, err
}

func setOf(prefixes []netip.Prefix) *bart.Lite {
	set := new(bart.Lite)
	for _, p := range prefixes {
		set.Insert(p)
	}
	return set
}

// Covering returns the VRPs that cover prefix, most specific first.
func Covering(ctx context.Context, view *dataset.View, prefix netip.Prefix) ([]rpki.VRP, error) {
	index, err := IndexFor(ctx, view, prefix)
	return index.Covering(prefix), err
}

// ByASN returns the VRPs for any of the origins, in order.
func ByASN(ctx context.Context, view *dataset.View, asns ...uint32) ([]rpki.VRP, error) {
	var vrps []rpki.VRP
	collect := func(v rpki.VRP) { vrps = append(vrps, v) }
	err := eachVRP(ctx, view, collect, "SELECT vrps FROM rpki_origins WHERE asn IN (?)", bun.List(asns))
	slices.SortFunc(vrps, rpki.VRP.Compare)
	return vrps, err
}

// Selection chooses VRPs. Each list that is not empty must match.
type Selection struct {
	ASNs     []uint32
	Prefixes []netip.Prefix
	Super    bool // Prefixes also match the VRPs that cover them
	Sub      bool // and those inside them
}

// Select returns the VRPs that s chooses, in order.
func Select(ctx context.Context, view *dataset.View, s Selection) (vrps []rpki.VRP, err error) {
	matches := s.prefixMatcher()
	keep := func(v rpki.VRP) {
		if matches(v.Prefix) {
			vrps = append(vrps, v)
		}
	}
	switch {
	case len(s.ASNs) > 0:
		vrps, err = ByASN(ctx, view, s.ASNs...)
		vrps = slices.DeleteFunc(vrps, func(v rpki.VRP) bool { return !matches(v.Prefix) })
	case len(s.Prefixes) == 0:
		info, _ := view.Info(Name) // If this fails, All reports the same error.
		vrps = make([]rpki.VRP, 0, info.Count)
		err = All(ctx, view, keep)
	default:
		err = visitNear(ctx, view, s.Prefixes, s.Sub, keep)
	}
	return vrps, err
}

func (s Selection) prefixMatcher() func(netip.Prefix) bool {
	if len(s.Prefixes) == 0 {
		return func(netip.Prefix) bool { return true }
	}
	set := setOf(s.Prefixes)
	return func(p netip.Prefix) bool {
		if s.Super {
			for range set.Subnets(p) {
				return true
			}
		}
		return set.Get(p) || (s.Sub && set.LookupPrefix(p))
	}
}

// ASPAs returns the ASPAs of the customers or, given none, all of them, in order.
func ASPAs(ctx context.Context, view *dataset.View, customers ...uint32) ([]rpki.ASPA, error) {
	tx, err := view.Tx(Name)
	if err != nil {
		return nil, err
	}
	query := tx.NewSelect().Table("rpki_aspas").Column("customer", "providers").Order("customer")
	if len(customers) > 0 {
		query.Where("customer IN (?)", bun.List(customers))
	}
	var aspas []rpki.ASPA
	err = query.Scan(ctx, &aspas)
	return aspas, err
}

// ASPAOf returns the ASPA of a customer, or nil.
func ASPAOf(ctx context.Context, view *dataset.View, customer uint32) (*rpki.ASPA, error) {
	aspas, err := ASPAs(ctx, view, customer)
	if len(aspas) == 0 {
		return nil, err
	}
	return &aspas[0], err
}
