package pfx2as

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/store"
	"monocle/internal/text/lazyregexp"
)

// Kind is the dataset, for a catalog.
type Kind struct{}

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (Kind) NewLoader() dataset.Loader { return new(loader) }

type loader struct {
	rows   []row
	madeAt time.Time // of the oldest dump that says
}

// A row is an origin of a prefix. It has no netip.Prefix, which holds a pointer
// and would make it half as large again.
type row struct {
	Origin
	addr     [16]byte
	addrBits uint8 // 32 or 128
	bits     uint8 // the prefix's length
}

func newRow(prefix netip.Prefix, o Origin) row {
	return row{
		Origin:   o,
		addr:     prefix.Addr().As16(),
		addrBits: uint8(prefix.Addr().BitLen()),
		bits:     uint8(prefix.Bits()),
	}
}

func (r row) prefix() netip.Prefix {
	addr := netip.AddrFrom16(r.addr)
	if r.addrBits == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(r.bits))
}

// compareRows gives the order of the table's primary key.
func compareRows(a, b row) int {
	if a.addrBits != b.addrBits {
		return cmp.Compare(a.addrBits, b.addrBits)
	}
	if a.addr != b.addr {
		return bytes.Compare(a.addr[:], b.addr[:])
	}
	return cmp.Or(cmp.Compare(a.bits, b.bits), cmp.Compare(a.ASN, b.ASN))
}

// rpkiExport recognises a list of ROAs, which has prefixes and origins too, and would
// otherwise load without an error.
var rpkiExport = lazyregexp.New(`(?i)[",;\t]max[ _]?(prefix[ _]?)?length|"roas"`)

func (l *loader) Read(ctx context.Context, in *dataset.Input) error {
	start := len(l.rows)
	// A row that a text file repeats is not another observation, but an entry of a table dump is.
	combine := keepLarger
	var err error
	switch {
	case in.Syntax() == dataset.Binary:
		combine = saturatingAdd
		err = l.readRIB(ctx, in)
	case rpkiExport().Match(in.Head()):
		err = errors.New("this is an RPKI export, which says what may be announced and not what is; load it as rpki")
	case in.Syntax() == dataset.JSON:
		err = in.Objects(l.readObject)
	default:
		text := &textReader{loader: l}
		in.FitsColumns = text.fitsColumns
		err = in.Records(text.readLine)
		if err == nil {
			err = text.checkSets()
		}
	}
	if err != nil {
		return err
	}

	merged := merge(l.rows[start:], combine)
	l.rows = l.rows[:start+len(merged)]
	return nil
}

// noteMadeAt keeps the oldest of the times that the dumps state.
func (l *loader) noteMadeAt(at time.Time) {
	if l.madeAt.IsZero() || at.Before(l.madeAt) {
		l.madeAt = at
	}
}

func keepLarger(a, b uint32) uint32    { return max(a, b) }
func saturatingAdd(a, b uint32) uint32 { return a + min(b, math.MaxUint32-a) }

// merge sorts rows and leaves one for each origin of each prefix, in place.
func merge(rows []row, combine func(a, b uint32) uint32) []row {
	slices.SortFunc(rows, compareRows)
	merged := rows[:0]
	for _, r := range rows {
		last := len(merged) - 1
		if last >= 0 && compareRows(merged[last], r) == 0 {
			merged[last].Observers = combine(merged[last].Observers, r.Observers)
			merged[last].InSet = merged[last].InSet && r.InSet
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}

func (l *loader) Save(ctx context.Context, s dataset.Saver) (dataset.Stats, error) {
	rows := merge(l.rows, saturatingAdd) // Each file has observers of its own.
	columns := []string{"prefix", "asn", "in_set", "observers"}
	err := s.Replace(ctx, "pfx2as", columns, len(rows), func(i int, values []any) {
		r := rows[i]
		values[0] = store.PrefixKey(r.prefix())
		values[1] = int64(r.ASN)
		values[2] = r.InSet
		values[3] = int64(r.Observers)
	})
	return dataset.Stats{Count: int64(len(rows)), MadeAt: l.madeAt}, err
}
