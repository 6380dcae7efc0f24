package rpc

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"

	"monocle/internal/budget"
)

// An operation is a running call of a streaming method.
type operation struct {
	id        string
	requestID string
	session   *Session
	reply     Sender
	window    *window
	lease     *budget.Lease // may be nil
	ctx       context.Context
	cancel    context.CancelCauseFunc

	// Held while sending, so that end can wait out a message in progress.
	sending sync.Mutex
}

var (
	errCancelled = Errorf(OperationCancelled, "the operation was cancelled")
	errEnded     = Errorf(OperationCancelled, "the operation has ended")
)

func newOperation(s *Session, c *call) *operation {
	namespace, _, _ := strings.Cut(c.Method, ".")
	op := &operation{
		id:        "op-" + namespace + "-" + strings.ToLower(rand.Text()[:12]),
		requestID: c.ID,
		session:   s,
		reply:     c.Reply,
		window:    newWindow(c.Credit),
		lease:     c.lease,
	}
	op.ctx, op.cancel = context.WithCancelCause(c.ctx)
	return op
}

// begin tells the client the operation's id, so that it can cancel.
func (op *operation) begin() error {
	return op.send(TypeProgress, map[string]string{"stage": "queued"})
}

func (op *operation) send(t Type, data any) error {
	op.sending.Lock()
	defer op.sending.Unlock()
	if op.ctx.Err() != nil {
		return context.Cause(op.ctx)
	}
	return awaitClient(op.lease, func() error {
		if t == TypeStream {
			if err := op.window.spend(op.ctx); err != nil {
				return err
			}
		}
		return op.reply.send(op.ctx, &Message{ID: op.requestID, OpID: op.id, Type: t, Data: data})
	})
}

// end stops all further sends, and returns why the operation was cancelled, if
// it was.
func (op *operation) end() error {
	op.cancel(errEnded)
	op.sending.Lock()
	defer op.sending.Unlock()
	if cause := context.Cause(op.ctx); cause != error(errEnded) { //nolint:errorlint // identity is the test
		return cause
	}
	return nil
}

// Cancel cancels an operation on the session of ctx's request. If several requests
// share the operation, requestID chooses one of them; an empty one cancels all.
func Cancel(ctx context.Context, opID, requestID string) error {
	found := false
	sessionOf(ctx).forEachOperation(opID, func(op *operation) {
		if requestID == "" || requestID == op.requestID {
			op.cancel(errCancelled)
			found = true
		}
	})
	if !found {
		return BadParam("op_id", opID, "the op_id of an operation that is running on this connection")
	}
	return nil
}

// CancelRequest cancels the operation that a request began, if it is running.
func (s *Session) CancelRequest(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for op := range s.ops {
		if op.requestID == id {
			op.cancel(errCancelled)
		}
	}
}

// forEachOperation visits the session's requests that are part of an operation:
// one, unless several have joined it.
func (s *Session) forEachOperation(id string, visit func(*operation)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for op := range s.ops {
		if op.id == id {
			visit(op)
		}
	}
}
