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
const manyBlocks = 5000

// each visits the VRPs in the rows that a query selects.
func each(ctx context.Context, view *dataset.View, visit func(rpki.VRP), query string, args ...any) error {
	tx, err := view.Tx(Name)
	if err != nil {
		return err
	}
	rows, err := tx.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var packed sql.RawBytes
		if err := rows.Scan(&packed); err != nil {
			return err
		}
		if err := unpack(packed, visit); err != nil {
			return err
		}
	}
	return rows.Err()
}

// All visits every VRP, in order.
func All(ctx context.Context, view *dataset.View, visit func(rpki.VRP)) error {
	return each(ctx, view, visit, "SELECT vrps FROM rpki_blocks ORDER BY block")
}

// around visits, in order, at least the VRPs that cover the prefixes and, if
// inside is set, those that they cover.
func around(ctx context.Context, view *dataset.View, prefixes []netip.Prefix, inside bool, visit func(rpki.VRP)) error {
	blocks := make(map[netip.Prefix]bool)
	from, to := []byte{0xff}, []byte{0} // an empty range of keys, to widen
	for _, p := range prefixes {
		if inside {
			first, last := store.CoveredKeys(p)
			from, to = slices.MinFunc([][]byte{from, first}, bytes.Compare), slices.MaxFunc([][]byte{to, last}, bytes.Compare)
		}
		for b := blockOf(p); b.IsValid() && !blocks[b]; b = netip.PrefixFrom(b.Addr(), b.Bits()-1).Masked() {
			blocks[b] = true
		}
		if len(blocks) > manyBlocks {
			return All(ctx, view, visit)
		}
	}
	var keys [][]byte
	for b := range blocks {
		keys = append(keys, store.PrefixKey(b))
	}
	return each(ctx, view, visit, "SELECT vrps FROM rpki_blocks WHERE block IN (?) OR block BETWEEN ? AND ? ORDER BY block", bun.List(keys), from, to)
}

// IndexFor returns an index that is complete for the given prefixes, and no
// others. It is the quick way to validate many routes in a View.
func IndexFor(ctx context.Context, view *dataset.View, prefixes ...netip.Prefix) (*rpki.Index, error) {
	index := new(rpki.Index)
	wanted := setOf(prefixes)
	return index, around(ctx, view, prefixes, false, func(v rpki.VRP) {
		if wanted.OverlapsPrefix(v.Prefix) {
			index.Add(v)
		}
	})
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
	err := each(ctx, view, func(v rpki.VRP) { vrps = append(vrps, v) }, "SELECT vrps FROM rpki_origins WHERE asn IN (?)", bun.List(asns))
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
	matches := s.prefixTest()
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
		info, _ := view.Info(Name) // All reports the error
		vrps = make([]rpki.VRP, 0, info.Count)
		err = All(ctx, view, keep)
	default:
		err = around(ctx, view, s.Prefixes, s.Sub, keep)
	}
	return vrps, err
}

func (s Selection) prefixTest() func(netip.Prefix) bool {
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
		return set.Get(p) || s.Sub && set.LookupPrefix(p)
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
