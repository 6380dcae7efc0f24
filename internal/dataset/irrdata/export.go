package irrdata

import (
	"context"
	"errors"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// Snapshot lends read the mirror at one moment, for as long as it takes, without
// holding up other readers. With nothing loaded, the Reader is nil.
func (m *Mirror) Snapshot(ctx context.Context, read func(*Reader) error) error {
	err := m.Catalog.DB.LongView(ctx, func(ctx context.Context, tx bun.Tx) error {
		sources, err := m.Statuses(ctx, tx)
		if err != nil {
			return err
		}
		if len(sources) == 0 {
			return read(nil)
		}
		return read(&Reader{sources, tx})
	})
	if errors.Is(err, store.ErrAbsent) {
		return read(nil)
	}
	return err
}

// Export lends write the matching objects as lines of JSON, some at a time.
func (r *Reader) Export(ctx context.Context, q Query, write func([]byte) error) error {
	const chunkSize = 64 << 10
	condition, args := q.where()
	var (
		source, class, key, text, parsed string
		updated, stamped                 int64
		lines, stamp                     []byte
	)
	err := eachRow(ctx, r.tx, "SELECT source, class, pk, updated, text, parsed FROM irr_objects WHERE "+condition, args,
		[]any{&source, &class, &key, &updated, &text, &parsed}, func() error {
			if updated != stamped {
				stamped, stamp = updated, time.UnixMicro(updated).UTC().AppendFormat(stamp[:0], "2006-01-02 15:04:05.000000+00")
			}
			lines = field(field(field(lines, `{"pk":`, key), `,"object_class":`, class), `,"object_text":`, text)
			lines = field(field(lines, `,"source":`, source), `,"updated":`, stamp)
			if lines = append(append(append(lines, `,"parsed_data":`...), parsed...), "}\n"...); len(lines) < chunkSize {
				return nil
			}
			full := lines
			lines = lines[:0]
			return write(full)
		})
	if err != nil {
		return err
	}
	return write(lines)
}
