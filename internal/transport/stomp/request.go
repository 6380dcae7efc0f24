package stomp

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
)

// A connection may have this many streams and operations going.
const maxRequests = 100

// A request is one SEND, on its way to the reply that says it is complete.
type request struct {
	*connection
	query
	method    *rpc.Info
	streamed  bool
	echo      []byte
	listeners []*subscription
	id        string // in the session
	cancelled atomic.Bool
}

func (c *connection) send(f *frame) error {
	path, ok := strings.CutPrefix(strings.TrimSpace(f.get("destination")), "/ws/")
	if !ok {
		return fmt.Errorf("cannot send to %.100q; a method's destination starts with /ws/", path)
	}
	r := &request{connection: c, id: c.nextID()}
	if c.methods[path] == nil {
		path, r.streamed = strings.CutSuffix(path, "/stream")
	}
	r.method, r.listeners = c.methods[path], c.listeners(queuePrefix+path, f.get("id"))
	var err error
	r.query, r.echo, err = parseQuery(f.body)
	switch {
	case err == nil && (r.Cancel || r.Params == nil && strings.HasSuffix("/"+path, "/cancel")):
		c.cancel(r.ID)
	case r.listeners == nil && (err != nil || r.method == nil || r.method.Streaming):
		return fmt.Errorf("nothing is subscribed to %s%.100s, where the answer would go", queuePrefix, path)
	case err != nil:
		r.refuse(err)
	case r.method == nil: // the registry suggests a name
		c.session.Handle(rpc.Request{ID: r.id, Method: strings.ReplaceAll(path, "/", "."), Reply: r.replyOnce})
	default:
		r.start()
	}
	return nil
}

func (r *request) start() {
	if r.method.List == nil && len(r.Filter)+len(r.Sort) > 0 {
		r.refuse(rpc.Errorf(rpc.InvalidParams, "%s is not a list, so it takes no filter or sort; its own params go in params", r.method.Name))
		return
	}
	if (r.method.Streaming || r.method.List != nil && r.streamed) && !r.track() {
		r.refuse(rpc.Errorf(rpc.RateLimited, "this connection already has %d streams; wait for one or cancel it", maxRequests))
		return
	}
	call := rpc.Request{ID: r.id, Method: r.method.Name, Params: r.Params, Reply: r.replyOnce}
	switch {
	case r.method.List != nil:
		r.list()
		return
	case r.method.Streaming:
		call.Reply = newRelay(r).reply
	}
	r.session.Handle(call)
}

func (r *request) refuse(err error) { r.session.Refuse(rpc.Request{ID: r.id, Reply: r.replyOnce}, err) }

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

// cancel ends the requests with an id. One that has ended already is no error.
func (c *connection) cancel(id jsontext.Value) {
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
	r.session.CancelRequest(r.id)
}

// replyOnce gives a result as one record.
func (r *request) replyOnce(ctx context.Context, m *rpc.Message) error {
	if failure, failed := m.Data.(*rpc.Error); failed {
		return r.replyFailure(ctx, failure)
	}
	return rpc.Encode(m.Data, func(result ...[]byte) error {
		body := append(append(make([][]byte, 0, len(result)+4), []byte(`{"code":0,"data":[`)), result...)
		return r.deliverAll(ctx, r.socket.SendLast, append(body, []byte(`],"request":`), r.echo, []byte(`,"meta":{"total":1,"complete":true}}`)))
	})
}

// meta leaves Total out while it is unknown, since clients stop when they reach it.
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
	return r.respond(ctx, response{Code: httpapi.Status(failure.Code), Data: noRecords, Error: failure, Meta: meta{Total: new(int64), Complete: true}})
}

func (r *request) respond(ctx context.Context, reply response) error {
	if reply.Request = r.echo; reply.Meta.Complete {
		r.untrack()
	}
	return rpc.Encode(&reply, func(body ...[]byte) error { return r.deliverAll(ctx, r.socket.Send, body) })
}

func (r *request) deliverAll(ctx context.Context, send func(context.Context, ...[]byte) error, body [][]byte) error {
	for _, s := range r.listeners {
		if err := r.deliver(ctx, send, s, body...); err != nil {
			return err
		}
	}
	return nil
}
