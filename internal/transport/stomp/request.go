package stomp

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/panics"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
)

// maxRequests limits the streams and operations that one connection has in progress.
const maxRequests = 100

// A request is one SEND frame. It lasts until the reply that is marked complete.
type request struct {
	*connection
	query
	method     *rpc.Info
	streamed   bool            // The destination ended in /stream.
	echo       []byte          // the body, which every reply repeats
	recipients []*subscription // where the replies go
	callID     string          // its ID in the session; query.ID is the client's
	cancelled  atomic.Bool
}

func (c *connection) handleSend(f *frame) error {
	path, ok := strings.CutPrefix(strings.TrimSpace(f.header("destination")), "/ws/")
	if !ok {
		return fmt.Errorf("cannot send to %.100q; a method's destination starts with /ws/", path)
	}
	r := &request{connection: c, callID: c.nextID()}
	if c.methods[path] == nil {
		path, r.streamed = strings.CutSuffix(path, "/stream")
	}
	r.method = c.methods[path]
	r.recipients = c.subscriptionsTo(queuePrefix+path, f.header("id"))

	r.echo = []byte("null")
	parse := func() (err error) {
		r.query, r.echo, err = parseQuery(f.body)
		return err
	}
	err := panics.Catch(parse)
	isCancel := r.Cancel || (r.Params == nil && strings.HasSuffix("/"+path, "/cancel"))
	// A plain call may run with nobody listening, but a refusal or an operation may not.
	needsRecipient := err != nil || r.method == nil || r.method.Streaming
	switch {
	case err == nil && isCancel:
		c.cancelByClientID(r.ID)
	case needsRecipient && r.recipients == nil:
		return fmt.Errorf("nothing is subscribed to %s%.100s, where the answer would go", queuePrefix, path)
	case err != nil:
		r.refuse(err)
	case r.method == nil:
		// The session refuses the unknown method, and suggests the nearest name.
		name := strings.ReplaceAll(path, "/", ".")
		c.session.Handle(rpc.Request{ID: r.callID, Method: name, Reply: r.replyOnce})
	default:
		r.guard(r.start)
	}
	return nil
}

func (r *request) start() {
	isList := r.method.List != nil
	if !isList && (len(r.Filter) > 0 || len(r.Sort) > 0) {
		const notList = "%s is not a list, so it takes no filter or sort; its own params go in params"
		r.refuse(rpc.Errorf(rpc.InvalidParams, notList, r.method.Name))
		return
	}
	if r.method.Streaming || (isList && r.streamed) {
		if !r.track() {
			const tooMany = "this connection already has %d streams; wait for one or cancel it"
			r.refuse(rpc.Errorf(rpc.RateLimited, tooMany, maxRequests))
			return
		}
	}
	if isList {
		r.startList()
		return
	}

	call := rpc.Request{ID: r.callID, Method: r.method.Name, Params: r.Params, Reply: r.replyOnce}
	if r.method.Streaming {
		call.Reply = newOperationReplier(r).reply
	}
	r.session.Handle(call)
}

// guard runs a step of the request. A panic in it fails this request and no other.
func (r *request) guard(step func()) {
	if err := panics.CatchFunc(step); err != nil {
		r.refuse(err)
	}
}

func (r *request) refuse(err error) {
	r.session.Refuse(rpc.Request{ID: r.callID, Reply: r.replyOnce}, err)
}

// track registers the request so that it can be cancelled. It returns false if the
// connection already has too many.
func (r *request) track() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.requests) >= maxRequests {
		return false
	}
	r.requests[r] = struct{}{}
	return true
}

func (r *request) untrack() {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.requests, r)
}

// cancelByClientID cancels the requests whose body had this ID. It is not an error
// if they have already ended.
func (c *connection) cancelByClientID(id jsontext.Value) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for r := range c.requests {
		if bytes.Equal(r.ID, id) {
			r.cancel()
		}
	}
}

func (r *request) cancel() {
	r.cancelled.Store(true)
	r.session.CancelRequest(r.callID)
}

// replyOnce sends a result as a reply of one record, or sends an error.
func (r *request) replyOnce(ctx context.Context, m *rpc.Message) error {
	if failure, failed := m.Data.(*rpc.Error); failed {
		return r.replyFailure(ctx, failure)
	}
	return rpc.Encode(m.Data, func(result ...[]byte) error {
		body := make([][]byte, 0, len(result)+4)
		body = append(body, []byte(`{"code":0,"data":[`))
		body = append(body, result...)
		body = append(body, []byte(`],"request":`), r.echo, []byte(`,"meta":{"total":1,"complete":true}}`))
		return r.deliverAll(ctx, r.socket.SendLast, body)
	})
}

// meta describes a reply. Total is left out while it is unknown, because clients
// stop reading when they have that many records.
type meta struct {
	Total     *int64 `json:"total,omitzero"`
	Complete  bool   `json:"complete"`
	Truncated bool   `json:"truncated,omitzero"`
	Progress  any    `json:"progress,omitzero"`
	Result    any    `json:"result,omitzero"`
}

type response struct {
	Code    int         `json:"code"`
	Data    rpc.Encoded `json:"data"`
	Error   *rpc.Error  `json:"error,omitzero"`
	Request rpc.Encoded `json:"request"`
	Meta    meta        `json:"meta"`
}

var noRecords = rpc.Encoded("[]")

func (r *request) replyFailure(ctx context.Context, failure *rpc.Error) error {
	return r.respond(ctx, response{
		Code:  httpapi.Status(failure.Code),
		Data:  noRecords,
		Error: failure,
		Meta:  meta{Total: new(int64(0)), Complete: true},
	})
}

func (r *request) respond(ctx context.Context, reply response) error {
	reply.Request = r.echo
	if reply.Meta.Complete {
		r.untrack()
	}
	return rpc.Encode(&reply, func(body ...[]byte) error { return r.deliverAll(ctx, r.socket.Send, body) })
}

func (r *request) deliverAll(ctx context.Context, send sendFunc, body [][]byte) error {
	for _, s := range r.recipients {
		if err := r.deliver(ctx, send, s, body...); err != nil {
			return err
		}
	}
	return nil
}
