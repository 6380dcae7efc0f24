package stomp

import (
	"cmp"
	"context"
	"math"

	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

const (
	// The most records in the one reply to a request that is not streamed, and in
	// each page that a stream fetches.
	maxRecords = 10_000
	// How many a streamed message holds, unless stream.batch says.
	defaultBatch = 1000
)

var errCancelled = rpc.Errorf(rpc.OperationCancelled, "the request was cancelled")

// A pager answers with a list method's rows: one page or, streamed, as many as it takes.
type pager struct {
	*request
	params map[string]any
	left   int64
}

func (r *request) list() {
	params, err := r.listParams()
	if err != nil {
		r.refuse(err)
		return
	}
	p := &pager{r, params, cmp.Or(r.most(), math.MaxInt64)}
	if r.most() > 0 || r.streamed {
		params["limit"] = min(p.left, maxRecords)
	}
	p.fetch()
}

func (p *pager) fetch() {
	params, err := rpc.Marshal(p.params)
	if err != nil {
		p.refuse(err)
		return
	}
	p.session.Handle(rpc.Request{ID: p.nextID(), Method: p.method.Name, Params: params, Reply: p.reply})
}

func (p *pager) reply(ctx context.Context, m *rpc.Message) error {
	if failure, failed := m.Data.(*rpc.Error); failed {
		return p.replyFailure(ctx, failure)
	}
	found, err := page.Split(m.Data, p.method.List.Rows)
	if err != nil {
		return err
	}
	p.left -= int64(len(found.Rows))
	last, batch := !p.streamed || p.left <= 0 || found.NextCursor == "", maxRecords
	if p.streamed {
		batch = int(min(cmp.Or(p.Stream.Batch, defaultBatch), maxRecords))
	}
	for rows, more := found.Rows, true; more; {
		if p.cancelled.Load() {
			return errCancelled
		}
		n := min(len(rows), batch)
		reply := response{Data: page.Array(rows[:n]), Meta: meta{Total: &found.Total}}
		if rows, more = rows[n:], n < len(rows); last && !more {
			reply.Meta.Complete, reply.Meta.Truncated, reply.Meta.Result = true, found.NextCursor != "", found.Rest
		}
		if err := p.respond(ctx, reply); err != nil {
			return err
		}
	}
	if !last {
		delete(p.params, "offset")
		p.params["cursor"], p.params["limit"] = found.NextCursor, min(p.left, maxRecords)
		go p.fetch() // it may have to wait for this very reply to make room
	}
	return nil
}
