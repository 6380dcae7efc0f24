package pfx2as

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// Kind is the dataset, for a catalog.
type Kind struct{}

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (Kind) NewLoader() dataset.Loader { return new(loader) }

type loader struct {
	rows   []row
	madeAt time.Time // of the oldest table dump
}

// A row is an origin of a prefix. It has no netip.Prefix, which holds a pointer
// and would make it half as large again.
type row struct {
	Origin
	addr       [16]byte
	size, bits uint8 // of the address and of the prefix
}

func newRow(prefix netip.Prefix, o Origin) row {
	return row{o, prefix.Addr().As16(), uint8(prefix.Addr().BitLen()), uint8(prefix.Bits())}
}

func (r row) prefix() netip.Prefix {
	addr := netip.AddrFrom16(r.addr)
	if r.size == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(r.bits))
}

// compareRows gives the order of the table's primary key.
func compareRows(a, b row) int {
	if a.size != b.size {
		return cmp.Compare(a.size, b.size)
	}
	if a.addr != b.addr {
		return bytes.Compare(a.addr[:], b.addr[:])
	}
	return cmp.Or(cmp.Compare(a.bits, b.bits), cmp.Compare(a.ASN, b.ASN))
}

// A list of ROAs has prefixes and origins too, and would load without a fault.
var rpkiExport = regexp.MustCompile(`(?i)[",;\t]max[ _]?length|"roas"`)

func (l *loader) Read(ctx context.Context, in *dataset.Input) (err error) {
	start, combine := len(l.rows), larger // a row that a file repeats is no new sighting
	switch {
	case in.Syntax() == dataset.Binary:
		combine, err = sum, l.readRIB(ctx, in)
	case rpkiExport.Match(in.Head()):
		err = errors.New("this is an RPKI export, which says what may be announced and not what is; load it as rpki")
	case in.Syntax() == dataset.JSON:
		err = in.Objects(l.readObject)
	default:
		err = in.Lines((&textReader{loader: l}).readLine)
	}
	if err == nil {
		l.rows = l.rows[:start+len(merge(l.rows[start:], combine))]
	}
	return err
}

func larger(a, b uint32) uint32 { return max(a, b) }
func sum(a, b uint32) uint32    { return a + min(b, math.MaxUint32-a) }

// merge sorts rows and leaves one for each origin of each prefix, in place.
func merge(rows []row, combine func(a, b uint32) uint32) []row {
	slices.SortFunc(rows, compareRows)
	merged := rows[:0]
	for _, r := range rows {
		if last := len(merged) - 1; last >= 0 && compareRows(merged[last], r) == 0 {
			merged[last].Observers = combine(merged[last].Observers, r.Observers)
			merged[last].InSet = merged[last].InSet && r.InSet
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}

func (l *loader) Save(ctx context.Context, tx dataset.Tx) (dataset.Summary, error) {
	rows := merge(l.rows, sum) // each file has observers of its own
	err := store.Replace(ctx, tx.Tx, "pfx2as", []string{"prefix", "asn", "in_set", "observers"}, len(rows), func(i int, values []any) {
		r := rows[i]
		values[0], values[1], values[2], values[3] = store.PrefixKey(r.prefix()), int64(r.ASN), r.InSet, int64(r.Observers)
	})
	return dataset.Summary{Count: int64(len(rows)), MadeAt: l.madeAt}, err
}
