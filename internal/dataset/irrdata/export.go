package irrdata

import (
	"context"
	"errors"
	"time"

	"github.com/uptrace/bun"
	"golang.org/x/sync/errgroup"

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

const chunkSize = 256 << 10

// Export lends write the matching objects as lines of JSON, some at a time. One
// chunk is read while the last is written.
func (r *Reader) Export(ctx context.Context, q Query, write func([]byte) error) error {
	full, free := make(chan []byte, 1), make(chan []byte, 3)
	for range cap(free) {
		free <- nil
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(full)
		return r.chunks(ctx, q, <-free, func(chunk []byte) ([]byte, error) {
			select {
			case full <- chunk:
				return <-free, nil // at most two are in use
			case <-ctx.Done():
				return nil, context.Cause(ctx)
			}
		})
	})
	group.Go(func() error {
		for chunk := range full {
			if err := write(chunk); err != nil {
				return err
			}
			free <- chunk[:0]
		}
		return nil
	})
	return group.Wait()
}

// chunks hands swap each chunk that it fills, for an empty one.
func (r *Reader) chunks(ctx context.Context, q Query, lines []byte, swap func([]byte) ([]byte, error)) error {
	condition, args := q.where()
	var (
		source, class, key, text, parsed string
		updated, stamped                 int64
		stamp                            []byte
	)
	// Watching ctx would cost every row a lock, and swap watches it anyway.
	err := eachRow(context.WithoutCancel(ctx), r.tx, "SELECT source, class, pk, updated, text, parsed FROM irr_objects WHERE "+condition, args,
		[]any{&source, &class, &key, &updated, &text, &parsed}, func() (err error) {
			if updated != stamped {
				stamped, stamp = updated, time.UnixMicro(updated).UTC().AppendFormat(stamp[:0], `,"updated":"2006-01-02 15:04:05.000000+00"}`+"\n")
			}
			lines = append(field(appendObject(append(lines, '{'), key, class, text, parsed), `,"source":`, source), stamp...)
			if len(lines) >= chunkSize {
				lines, err = swap(lines)
			}
			return err
		})
	if err == nil {
		_, err = swap(lines)
	}
	return err
}
