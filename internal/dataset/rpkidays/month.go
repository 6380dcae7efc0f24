package rpkidays

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/rpki"
	"monocle/internal/store"
)

const (
	lockGroup = "rpkidays"
	// maxWriteSize bounds the one transaction that rewrites a month, so that it never holds
	// up other writers. It is several times the size of a month of the whole RPKI.
	maxWriteSize = 32 << 20
)

// readChunks returns the chunks of a month whose range of prefixes is wanted, in order. Nil wants all.
func readChunks(
	ctx context.Context, tx bun.Tx, month rpki.DayRange, wanted func(first, last netip.Prefix) bool,
) ([]chunk, error) {
	var chunks []chunk
	var ids []int64
	var id int64
	var firstKey, lastKey sql.RawBytes
	const list = "SELECT rowid, first_prefix, last_prefix FROM rpki_months WHERE month = ? ORDER BY first_prefix"
	err := store.EachRow(ctx, tx, list, []any{int64(month.First)}, []any{&id, &firstKey, &lastKey}, func() error {
		first, firstErr := store.ParsePrefixKey(firstKey)
		last, lastErr := store.ParsePrefixKey(lastKey)
		if errors.Join(firstErr, lastErr) != nil {
			return errMalformed
		}
		if wanted == nil || wanted(first, last) {
			chunks = append(chunks, chunk{first: first, last: last})
			ids = append(ids, id)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, id := range ids {
		row := tx.QueryRowContext(ctx, "SELECT vrps FROM rpki_months WHERE rowid = ?", id)
		if err := row.Scan(&chunks[i].data); err != nil {
			return nil, err
		}
	}
	return chunks, nil
}

// replaceDays returns a month's chunks with other VRPs, which must be in order, for some of its days.
func replaceDays(old []chunk, days dayBits, vrps []rpki.VRP) ([]chunk, error) {
	var w chunkWriter
	stored := newCursor(old)
	for ; stored.valid; stored.next() {
		for len(vrps) > 0 && compareRecords(vrps[0], stored.VRP) < 0 {
			w.add(record{VRP: vrps[0], days: days})
			vrps = vrps[1:]
		}
		r := stored.record
		r.days &^= days
		if len(vrps) > 0 && vrps[0] == r.VRP {
			r.days |= days
			vrps = vrps[1:]
		}
		w.add(r)
	}
	for _, v := range vrps {
		w.add(record{VRP: v, days: days})
	}
	w.flush()
	return w.chunks, stored.err
}

// rewrite gives some days of one month other VRPs, or none, and calls finish in the same transaction.
func (s *Store) rewrite(ctx context.Context, days rpki.DayRange, vrps []rpki.VRP, finish store.TxFunc) error {
	month := monthOf(days.First)
	return s.DB.Load(ctx, func(load *store.Load) error {
		if err := load.Lock(ctx, lockGroup); err != nil {
			return err
		}
		var old []chunk
		err := s.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
			// If no other day stays, nothing is read, so that even a damaged month can be dropped.
			infos, err := readInfos(ctx, tx, month)
			stays := func(info Info) bool { return !days.Contains(info.Day) }
			if err != nil || !slices.ContainsFunc(infos, stays) {
				return err
			}
			old, err = readChunks(ctx, tx, month, nil)
			return err
		})
		if err != nil {
			return err
		}
		chunks, err := replaceDays(old, bitsOf(days, month), vrps)
		if err != nil {
			return err
		}
		size := 0
		for _, c := range chunks {
			size += len(c.data)
		}
		if size > maxWriteSize && len(vrps) > 0 {
			return fmt.Errorf("the VRPs of its month would take more than the limit of %d MiB", maxWriteSize>>20)
		}

		load.AtSwitch(func(ctx context.Context, tx bun.Tx) error { return writeChunks(ctx, tx, month, chunks) })
		return load.Switch(ctx, finish)
	})
}

func writeChunks(ctx context.Context, tx bun.Tx, month rpki.DayRange, chunks []chunk) error {
	if _, err := tx.ExecContext(ctx, "DELETE FROM rpki_months WHERE month = ?", int64(month.First)); err != nil {
		return err
	}
	columns := []string{"month", "first_prefix", "last_prefix", "vrps"}
	return store.Insert(ctx, tx, "rpki_months", columns, len(chunks), func(i int, values []any) {
		values[0] = int64(month.First)
		values[1] = store.PrefixKey(chunks[i].first)
		values[2] = store.PrefixKey(chunks[i].last)
		values[3] = chunks[i].data
	})
}

func deleteInfos(ctx context.Context, tx bun.Tx, days rpki.DayRange) error {
	const statement = "DELETE FROM rpki_days WHERE day BETWEEN ? AND ?"
	_, err := tx.ExecContext(ctx, statement, int64(days.First), int64(days.Last))
	return err
}

// save stores a day, in place of what was held for it. The payloads must be normalized.
func (s *Store) save(ctx context.Context, info Info, payloads rpki.Payloads) error {
	info.Anchors = map[string]int64{}
	for _, v := range payloads.VRPs {
		info.Anchors[v.TA]++
	}
	encodedFacts, factsErr := json.Marshal(info.facts)
	aspas, aspasErr := json.Marshal(payloads.ASPAs)
	if err := errors.Join(factsErr, aspasErr); err != nil {
		return err
	}
	aspas = compressor().EncodeAll(aspas, nil)
	if len(aspas) > maxWriteSize {
		return fmt.Errorf("its ASPAs would take more than the limit of %d MiB", maxWriteSize>>20)
	}
	var madeAt int64
	if !info.MadeAt.IsZero() {
		madeAt = info.MadeAt.UnixMilli()
	}

	day := rpki.OneDay(info.Day)
	return s.rewrite(ctx, day, payloads.VRPs, func(ctx context.Context, tx bun.Tx) error {
		if err := deleteInfos(ctx, tx, day); err != nil {
			return err
		}
		now := time.Now()
		columns := []string{"day", "version", "made_at", "loaded_at", "skipped_rows", "aspa_count", "facts", "aspas"}
		row := []any{
			int64(info.Day), now.UnixMicro(), madeAt, now.UnixMilli(), info.SkippedRows,
			int64(len(payloads.ASPAs)), string(encodedFacts), aspas,
		}
		return store.Insert(ctx, tx, "rpki_days", columns, 1, func(_ int, values []any) { copy(values, row) })
	})
}

// Drop forgets some days, a month at a time, and returns those that were held.
func (s *Store) Drop(ctx context.Context, days rpki.DayRange) ([]rpki.Day, error) {
	infos, err := s.held(ctx, days)
	if err != nil {
		return nil, err
	}
	var dropped []rpki.Day
	var done rpki.DayRange
	for _, info := range infos {
		if !done.Contains(info.Day) {
			done = rpki.DayRange{First: info.Day, Last: min(days.Last, monthOf(info.Day).Last)}
			forget := func(ctx context.Context, tx bun.Tx) error { return deleteInfos(ctx, tx, done) }
			if err := s.rewrite(ctx, done, nil, forget); err != nil {
				return dropped, err
			}
		}
		dropped = append(dropped, info.Day)
	}
	return dropped, nil
}
