package stomp

import (
	"cmp"
	"context"
	"math"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

// A reply that is not streamed is cut once it has this many bytes.
const maxHeld = 16 << 20

// A relay answers with an operation's records: as they come if it is streamed,
// and otherwise all at its end. The session calls it with one message at a time.
type relay struct {
	*request
	skip, left int64
	seen       int64
	held       []jsontext.Value
	heldBytes  int
	batches    bool // the method streams records, not only progress
	cut        bool
}

func newRelay(r *request) *relay {
	left := cmp.Or(r.most(), math.MaxInt64)
	if !r.streamed {
		left = min(left, maxRecords)
	}
	return &relay{request: r, skip: int64(r.Page.Index), left: left, batches: r.method.Stream != nil}
}

func (r *relay) reply(ctx context.Context, m *rpc.Message) error {
	failure, failed := m.Data.(*rpc.Error)
	switch {
	case m.Type == rpc.TypeStream:
		return r.take(ctx, m.Data)
	case m.Type == rpc.TypeProgress && r.streamed:
		return r.respond(ctx, response{Data: noRecords, Meta: meta{Progress: m.Data}})
	case m.Type == rpc.TypeProgress:
		return nil
	case r.cut && (!failed || failure.Code == rpc.OperationCancelled):
		return r.respond(ctx, response{Data: page.Array(r.held), Meta: meta{Total: &r.seen, Complete: true, Truncated: true}})
	case failed || !r.batches:
		r.untrack()
		return r.replyOnce(ctx, m)
	}
	return r.respond(ctx, response{Data: page.Array(r.held), Meta: meta{Total: &r.seen, Complete: true, Result: m.Data}})
}

func (r *relay) take(ctx context.Context, batch any) (err error) {
	found := page.Page{Rows: make([]jsontext.Value, 1)}
	if r.method.Items == "" {
		found.Rows[0], err = rpc.Marshal(batch)
	} else {
		found, err = page.Split(batch, r.method.Items)
	}
	if err != nil {
		return err
	}
	skipped := min(r.skip, int64(len(found.Rows)))
	taken := min(r.left, int64(len(found.Rows))-skipped)
	rows := found.Rows[skipped : skipped+taken]
	r.skip, r.left, r.seen = r.skip-skipped, r.left-taken, r.seen+skipped+taken
	if !r.streamed {
		r.held = append(r.held, rows...)
		for _, row := range rows {
			r.heldBytes += len(row)
		}
	} else if taken > 0 {
		err = r.respond(ctx, response{Data: page.Array(rows)})
	}
	// The next record may be hours away, so the limit ends it without waiting to see.
	if r.cut = r.left == 0 || r.heldBytes > maxHeld; r.cut {
		r.session.CancelRequest(r.id)
	}
	return err
}
