package rpkidays

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/budget"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

// These estimate bytes of memory for one VRP.
const (
	listedMemory  = 64
	indexedMemory = 80
)

const (
	// Past this many prefixes, reading every chunk is quicker than choosing among them.
	maxChosenPrefixes = 200
	// listTTL is how long the list of all of a day's VRPs is kept for its next page.
	listTTL = 5 * time.Second
)

// visitDay visits, in order, the VRPs of a day that cover the prefixes and, if sub is set, those
// inside them. It visits others too, and all if there are no prefixes.
func visitDay(
	ctx context.Context, tx bun.Tx, day rpki.Day, prefixes []netip.Prefix, sub bool, visit func(rpki.VRP),
) error {
	month := monthOf(day)
	chunks, err := readChunks(ctx, tx, month, chunksNear(prefixes, sub))
	if err != nil {
		return err
	}
	bit := bitsOf(rpki.OneDay(day), month)
	stored := newCursor(chunks)
	for ; stored.valid; stored.next() {
		if stored.days&bit != 0 {
			visit(stored.VRP)
		}
	}
	return stored.err
}

// chunksNear returns the test of whether visitDay needs a chunk, or nil if it needs all.
func chunksNear(prefixes []netip.Prefix, sub bool) func(first, last netip.Prefix) bool {
	if len(prefixes) == 0 || len(prefixes) > maxChosenPrefixes {
		return nil
	}
	type keyRange struct{ from, to []byte }
	var wanted []keyRange
	for _, prefix := range prefixes {
		for _, key := range store.CoveringKeys(prefix) {
			wanted = append(wanted, keyRange{from: key, to: key})
		}
		if sub {
			from, to := store.CoveredKeys(prefix)
			wanted = append(wanted, keyRange{from: from, to: to})
		}
	}
	return func(first, last netip.Prefix) bool {
		firstKey, lastKey := store.PrefixKey(first), store.PrefixKey(last)
		return slices.ContainsFunc(wanted, func(r keyRange) bool {
			return bytes.Compare(r.from, lastKey) <= 0 && bytes.Compare(firstKey, r.to) <= 0
		})
	}
}

// viewDay is view for one day.
func (s *Store) viewDay(ctx context.Context, day rpki.Day, read func(bun.Tx, Info) error) (Info, error) {
	infos, err := s.view(ctx, rpki.OneDay(day), func(tx bun.Tx, infos []Info) error { return read(tx, infos[0]) })
	if err != nil {
		return Info{}, err
	}
	return infos[0], nil
}

// reserve pays for all of a day's VRPs. It comes before the snapshot that reads them,
// so that no connection is kept while the call waits for memory.
func (s *Store) reserve(ctx context.Context, day rpki.Day, memory *budget.Hold, perVRP int64) error {
	infos, err := s.Require(ctx, rpki.OneDay(day))
	if err != nil {
		return err
	}
	return memory.Set(ctx, perVRP*infos[0].VRPs())
}

// Index returns the index of all of a day's VRPs, and sets memory to its size.
func (s *Store) Index(ctx context.Context, day rpki.Day, memory *budget.Hold) (*rpki.Index, Info, error) {
	if err := s.reserve(ctx, day, memory, indexedMemory); err != nil {
		return nil, Info{}, err
	}
	index := new(rpki.Index)
	info, err := s.viewDay(ctx, day, func(tx bun.Tx, _ Info) error {
		return visitDay(ctx, tx, day, nil, false, index.Add)
	})
	return index, info, err
}

// IndexFor returns an index of a day that is complete for the given prefixes, and no others.
func (s *Store) IndexFor(ctx context.Context, day rpki.Day, prefixes ...netip.Prefix) (*rpki.Index, Info, error) {
	index := new(rpki.Index)
	covers := rpkidata.Selection{Prefixes: prefixes, Super: true}.Matcher()
	info, err := s.viewDay(ctx, day, func(tx bun.Tx, _ Info) error {
		if len(prefixes) == 0 {
			return nil
		}
		return visitDay(ctx, tx, day, prefixes, false, func(v rpki.VRP) {
			if covers(v) {
				index.Add(v)
			}
		})
	})
	return index, info, err
}

// Select returns the VRPs of a day that a selection chooses, in order. They must not be changed.
func (s *Store) Select(ctx context.Context, day rpki.Day, selection rpkidata.Selection) ([]rpki.VRP, Info, error) {
	memory := budget.NewHold(ctx)
	choosesAll := len(selection.ASNs) == 0 && len(selection.Prefixes) == 0
	if choosesAll {
		if err := s.reserve(ctx, day, memory, listedMemory); err != nil {
			return nil, Info{}, err
		}
	}

	var vrps []rpki.VRP
	matches := selection.Matcher()
	info, err := s.viewDay(ctx, day, func(tx bun.Tx, info Info) error {
		if choosesAll {
			if vrps = s.lastList.get(info); vrps != nil {
				return nil
			}
			vrps = make([]rpki.VRP, 0, info.VRPs())
		}
		err := visitDay(ctx, tx, day, selection.Prefixes, selection.Sub, func(v rpki.VRP) {
			if matches(v) {
				vrps = append(vrps, v)
			}
		})
		if choosesAll && err == nil {
			s.lastList.put(info, vrps)
		}
		return err
	})
	if err != nil {
		return nil, Info{}, err
	}
	return vrps, info, memory.Set(ctx, listedMemory*int64(cap(vrps)))
}

// listCache keeps all the VRPs of one day for a moment, so that the requests for its pages share them.
type listCache struct {
	mu      sync.Mutex
	day     rpki.Day
	version int64
	vrps    []rpki.VRP
}

func (c *listCache) get(info Info) []rpki.VRP {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.day != info.Day || c.version != info.Version {
		return nil
	}
	return c.vrps
}

func (c *listCache) put(info Info, vrps []rpki.VRP) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.day = info.Day
	c.version = info.Version
	c.vrps = vrps
	if vrps != nil {
		time.AfterFunc(listTTL, func() { c.put(Info{}, nil) })
	}
}

// ASPAs returns a day's ASPAs of the customers or, given none, all of them, in order.
func (s *Store) ASPAs(ctx context.Context, day rpki.Day, customers ...uint32) ([]rpki.ASPA, Info, error) {
	var aspas []rpki.ASPA
	info, err := s.viewDay(ctx, day, func(tx bun.Tx, _ Info) error {
		var compressed []byte
		row := tx.QueryRowContext(ctx, "SELECT aspas FROM rpki_days WHERE day = ?", int64(day))
		if err := row.Scan(&compressed); err != nil {
			return err
		}
		encoded, err := decompressor().DecodeAll(compressed, nil)
		if err != nil {
			return err
		}
		return json.Unmarshal(encoded, &aspas)
	})
	if len(customers) > 0 {
		aspas = slices.DeleteFunc(aspas, func(a rpki.ASPA) bool { return !slices.Contains(customers, a.Customer) })
	}
	return aspas, info, err
}
