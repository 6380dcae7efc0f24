package stomp

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

const (
	// maxRecords limits the one reply to a request that is not streamed. It is also
	// the size of each page that a streamed request fetches.
	maxRecords = 10_000
	// defaultBatchSize is the number of records in a streamed message, unless the request sets it.
	defaultBatchSize = 1000
)

var errCancelled = rpc.Errorf(rpc.OperationCancelled, "the request was cancelled")

// A listReplier answers a request with the rows of a list method. It fetches one
// page or, if the request is streamed, as many pages as are needed.
type listReplier struct {
	*request
	params    map[string]any
	remaining int64 // records that the client still wants
	continued bool  // The cursor in params is ours, from an earlier page.
}

func (r *request) startList() {
	params, err := r.listParams()
	if err != nil {
		r.refuse(err)
		return
	}
	limit := r.recordLimit(r.streamed)
	l := &listReplier{request: r, params: params, remaining: cmp.Or(limit, math.MaxInt64)}
	if limit > 0 || r.streamed {
		params["limit"] = min(l.remaining, maxRecords)
	}
	l.fetchPage()
}

func (l *listReplier) fetchPage() {
	params, err := rpc.Marshal(l.params)
	if err != nil {
		l.refuse(err)
		return
	}
	l.session.Handle(rpc.Request{ID: l.nextID(), Method: l.method.Name, Params: params, Reply: l.reply})
}

// reply sends one page to the client, and asks for the next page if it is needed.
func (l *listReplier) reply(ctx context.Context, m *rpc.Message) error {
	if failure, failed := m.Data.(*rpc.Error); failed {
		return l.replyFailure(ctx, l.translateError(failure))
	}
	found, err := page.Split(m.Data, l.method.List.Rows)
	if err != nil {
		return err
	}
	l.remaining -= int64(len(found.Rows))
	isLastPage := !l.streamed || l.remaining <= 0 || found.NextCursor == ""

	batches := l.splitIntoBatches(found.Rows)
	for i, batch := range batches {
		if l.cancelled.Load() {
			return errCancelled
		}
		reply := response{Data: page.JoinRows(batch), Meta: meta{Total: &found.Total}}
		if isLastPage && i == len(batches)-1 {
			reply.Meta.Complete = true
			reply.Meta.Truncated = found.NextCursor != ""
			reply.Meta.Result = found.OtherFields
		}
		if err := l.respond(ctx, reply); err != nil {
			return err
		}
	}
	if isLastPage {
		return nil
	}

	l.continued = true
	delete(l.params, "offset")
	l.params["cursor"] = found.NextCursor
	l.params["limit"] = min(l.remaining, maxRecords)
	// The session may not accept another request until this reply has returned.
	l.socket.Go(func() { l.guard(l.fetchPage) })
	return nil
}

// splitIntoBatches returns the rows of each message. An empty page still gets one message.
func (l *listReplier) splitIntoBatches(rows []jsontext.Value) [][]jsontext.Value {
	if len(rows) == 0 {
		return [][]jsontext.Value{nil}
	}
	size := maxRecords
	if l.streamed {
		size = l.batchSize(defaultBatchSize)
	}
	return slices.Collect(slices.Chunk(rows, size))
}
