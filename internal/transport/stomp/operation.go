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

// A reply that is not streamed is truncated once it has more than this many bytes.
const maxBufferedBytes = 16 << 20

// An operationReplier answers a request with the records of a streaming method. If
// the request is streamed, it sends them as they come; otherwise it sends them all
// at the end. The session calls it with one message at a time.
type operationReplier struct {
	*request
	toSkip        int64 // records that come before page.index
	remaining     int64 // records that the client still wants
	seen          int64 // records skipped or taken so far
	buffered      []jsontext.Value
	bufferedBytes int
	truncated     bool // A limit was reached, and the operation has been cancelled.
}

func newOperationReplier(r *request) *operationReplier {
	remaining := cmp.Or(r.recordLimit(r.streamed), math.MaxInt64)
	if !r.streamed {
		remaining = min(remaining, maxRecords)
	}
	return &operationReplier{request: r, toSkip: int64(r.Page.Index), remaining: remaining}
}

func (o *operationReplier) reply(ctx context.Context, m *rpc.Message) error {
	if m.Type == rpc.TypeStream {
		return o.handleBatch(ctx, m.Data)
	}
	if m.Type == rpc.TypeProgress {
		if !o.streamed {
			return nil
		}
		return o.respond(ctx, response{Data: noRecords, Meta: meta{Progress: m.Data}})
	}

	// The operation has ended.
	failure, failed := m.Data.(*rpc.Error)
	sendsRecords := o.method.Stream != nil // Some methods send only progress.
	final := meta{Total: &o.seen, Complete: true}
	switch {
	case o.truncated && (!failed || failure.Code == rpc.OperationCancelled):
		final.Truncated = true
	case failed || !sendsRecords:
		o.untrack()
		return o.replyOnce(ctx, m)
	default:
		final.Result = m.Data
	}
	return o.respond(ctx, response{Data: page.JoinRows(o.buffered), Meta: final})
}

// handleBatch sends or buffers those records of a batch that the client asked for.
func (o *operationReplier) handleBatch(ctx context.Context, batch any) error {
	records, err := o.recordsOf(batch)
	if err != nil {
		return err
	}
	skipped := min(o.toSkip, int64(len(records)))
	taken := min(o.remaining, int64(len(records))-skipped)
	records = records[skipped : skipped+taken]
	o.toSkip -= skipped
	o.remaining -= taken
	o.seen += skipped + taken

	if !o.streamed {
		o.buffered = append(o.buffered, records...)
		for _, record := range records {
			o.bufferedBytes += len(record)
		}
	} else {
		err = o.streamRecords(ctx, records)
	}

	// The next record may be hours away, so reaching the limit ends the operation at
	// once, without waiting to see whether there are more.
	o.truncated = o.remaining == 0 || o.bufferedBytes > maxBufferedBytes
	if o.truncated {
		o.session.CancelRequest(o.callID)
	}
	return err
}

// streamRecords sends records in as many replies as the request's batch size calls for.
func (o *operationReplier) streamRecords(ctx context.Context, records []jsontext.Value) error {
	for batch := range slices.Chunk(records, o.batchSize(maxRecords)) {
		if err := o.respond(ctx, response{Data: page.JoinRows(batch)}); err != nil {
			return err
		}
	}
	return nil
}

// recordsOf returns the items of a batch. If the method names no items, the batch itself is one record.
func (o *operationReplier) recordsOf(batch any) ([]jsontext.Value, error) {
	if o.method.Items == "" {
		record, err := rpc.Marshal(batch)
		return []jsontext.Value{record}, err
	}
	found, err := page.Split(batch, o.method.Items)
	return found.Rows, err
}
