package irrdata

import (
	"context"
	"errors"
	"time"

	"github.com/uptrace/bun"
	"golang.org/x/sync/errgroup"

	"monocle/internal/store"
)

// Snapshot calls read with a Reader that is valid until read returns. However long
// that takes, it holds up no other reader. If nothing is loaded, the Reader is nil.
func (m *Mirror) Snapshot(ctx context.Context, read func(*Reader) error) error {
	err := m.Catalog.DB.LongView(ctx, func(ctx context.Context, tx bun.Tx) error {
		sources, err := m.Statuses(ctx, tx)
		if err != nil {
			return err
		}
		if len(sources) == 0 {
			return read(nil)
		}
		return read(&Reader{Sources: sources, tx: tx})
	})
	if errors.Is(err, store.ErrAbsent) {
		return read(nil)
	}
	return err
}

const chunkSize = 256 << 10

// Export calls write with chunks of the matching objects, as lines of JSON. A chunk
// is valid only until write returns. The next is read while one is being written.
func (r *Reader) Export(ctx context.Context, q Query, write func([]byte) error) error {
	// Three buffers go round: one is being filled, one waits, and one is being written.
	full := make(chan []byte, 1)
	free := make(chan []byte, 3)
	for range cap(free) {
		free <- nil
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(full)
		return r.fillChunks(ctx, q, <-free, func(chunk []byte) ([]byte, error) {
			select {
			case full <- chunk:
				return <-free, nil // This cannot block, since at most two buffers are in use.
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

// lineEndLayout is the end of an exported line, as a layout for the time in it.
const lineEndLayout = `,"updated":"2006-01-02 15:04:05.000000+00"}` + "\n"

// fillChunks appends a line to chunk for each matching object. It passes each full
// chunk, and the last, to swap, which returns an empty one.
func (r *Reader) fillChunks(ctx context.Context, q Query, chunk []byte, swap func([]byte) ([]byte, error)) error {
	condition, args := q.where()
	query := "SELECT source, class, pk, updated, text, parsed FROM irr_objects WHERE " + condition
	var source, class, key, text, parsed string
	var updated int64
	dest := []any{&source, &class, &key, &updated, &text, &parsed}

	// Neighbouring objects mostly have the same time, so it is formatted only when it changes.
	var lineEnd []byte
	var lineEndTime int64

	// Watching ctx would cost every row a lock, and swap watches it anyway.
	err := store.EachRow(context.WithoutCancel(ctx), r.tx.Tx, query, args, dest, func() (err error) {
		if updated != lineEndTime {
			lineEndTime = updated
			lineEnd = time.UnixMicro(updated).UTC().AppendFormat(lineEnd[:0], lineEndLayout)
		}
		chunk = append(chunk, '{')
		chunk = appendObject(chunk, key, class, text, parsed)
		chunk = appendQuoted(chunk, `,"source":`, source)
		chunk = append(chunk, lineEnd...)
		if len(chunk) >= chunkSize {
			chunk, err = swap(chunk)
		}
		return err
	})
	if err != nil {
		return err
	}
	_, err = swap(chunk)
	return err
}
