package rpc

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/semaphore"
)

// A session holds at most this many bytes of unanswered requests, counting
// each as at least minRequestWeight: 256 small ones, or one very large one.
const (
	maxPendingWeight = 16 << 20
	minRequestWeight = 64 << 10
)

// Session is one client's connection: its requests in flight and the
// operations that it may cancel.
type Session struct {
	server *Server
	send   Sender

	ctx     context.Context // ends when the session closes
	stop    context.CancelCauseFunc
	pending *semaphore.Weighted
	workers workers

	evicted     context.Context // ends when the caller's token has lapsed
	markEvicted context.CancelCauseFunc

	mu           sync.Mutex
	caller       Caller
	account      *account
	tokenWatches []func() bool       // each stops one
	ids          map[string]struct{} // of requests in flight
	ops          map[*operation]struct{}
	calls        int           // not yet answered
	lastUsed     time.Time     // of the latest request or terminal message
	drained      chan struct{} // made by drain; closed when calls reaches zero
	ending       *Error        // why it is draining
}

// A call is one request on its way to a terminal message.
type call struct {
	Request
	method *method
	op     *operation // nil unless the method streams
	ownsID bool
	weight int64
	began  time.Time
}

func newSession(server *Server, caller Caller, account *account, send Sender) *Session {
	s := &Session{
		server:   server,
		caller:   caller,
		account:  account,
		send:     send,
		pending:  semaphore.NewWeighted(maxPendingWeight),
		ids:      map[string]struct{}{},
		ops:      map[*operation]struct{}{},
		lastUsed: time.Now(),
	}
	s.ctx, s.stop = context.WithCancelCause(context.WithValue(context.Background(), sessionKey{}, s))
	s.evicted, s.markEvicted = context.WithCancelCause(context.Background())
	s.workers = newWorkers(s.ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchToken()
	return s
}

// Handle starts a request and returns without waiting for its answer. It
// blocks only while the client has left too many earlier answers unread.
func (s *Session) Handle(req Request) {
	c := &call{Request: req}
	switch err := s.admit(c); {
	case err != nil:
		s.answer(c, func() (any, error) { return nil, err })
	case c.method.Control, c.method.Role == Anyone:
		// Run at once, so that a cancel works even if its answer has to queue,
		// and a sign-in holds for the requests that follow it.
		result, err := s.run(c)
		s.answer(c, func() (any, error) { return result, err })
	default:
		s.answer(c, func() (any, error) { return s.run(c) })
	}
}

// Refuse answers something that a transport could not make a Request of.
func (s *Session) Refuse(req Request, err error) {
	c := &call{Request: Request{ID: req.ID, Reply: req.Reply}}
	s.mu.Lock()
	if limited := s.account.spend(); limited != nil {
		err = limited
	}
	s.count(c)
	s.mu.Unlock()
	s.answer(c, func() (any, error) { return nil, err })
}

func (s *Session) count(c *call) {
	if c.ID == "" {
		c.ID = uuid.NewString()
	}
	if c.Reply == nil {
		c.Reply = s.send
	}
	s.calls++
	c.began = time.Now()
	s.lastUsed = c.began
}

// admit decides whether c may run. It is done in order of arrival, so that
// it is the later of two requests that a limit refuses.
func (s *Session) admit(c *call) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count(c)

	c.method, err = s.server.registry.find(c.Method)
	if c.method != nil && c.method.Streaming {
		c.op = newOperation(s, c)
	}
	if c.method == nil || !c.method.Control {
		if err := s.account.spend(); err != nil {
			return err
		}
	}
	if _, inUse := s.ids[c.ID]; inUse {
		return Errorf(InvalidRequest, "id %q belongs to a request that is still in flight; use another id", clip(c.ID))
	}
	switch most := s.server.limits.OpsPerSession; {
	case err != nil:
		return err
	case s.drained != nil:
		return s.ending
	case !s.caller.Can(c.method.Role):
		return s.caller.Need(c.method.Role, c.Method)
	case c.op != nil && most > 0 && len(s.ops) >= most:
		return rateLimited(time.Second, "this connection is already running %d operations; wait for one or cancel it", most)
	case c.op != nil:
		s.ops[c.op] = struct{}{}
	}
	s.ids[c.ID], c.ownsID = struct{}{}, true
	return nil
}

// answer sends the outcome of work as c's terminal message.
func (s *Session) answer(c *call, work func() (any, error)) {
	weight := min(max(int64(len(c.Params)), minRequestWeight), maxPendingWeight)
	if err := s.pending.Acquire(s.ctx, weight); err != nil {
		s.finish(c, nil, err)
		return
	}
	c.weight = weight
	s.workers.run(func() {
		result, err := work()
		s.finish(c, result, err)
	})
}

func (s *Session) run(c *call) (result any, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	schema, err := c.method.schema()
	if err != nil {
		return nil, err
	}
	params := c.method.newParams()
	if err := schema.decode(c.Params, params); err != nil {
		return nil, err
	}
	if c.op == nil {
		return c.method.run(s.ctx, params, nil)
	}
	if !c.method.Shared { // else its handler begins it, once it knows the id
		if err := c.op.begin(); err != nil {
			return nil, err
		}
	}
	// From here the limit on operations bounds it, and it may run for hours.
	s.pending.Release(c.weight)
	c.weight, c.Params = 0, nil
	return c.method.run(c.op.ctx, params, c.op)
}

func (s *Session) finish(c *call, result any, err error) {
	// Freed before the client hears, so that it can reuse both at once.
	s.mu.Lock()
	if c.ownsID {
		delete(s.ids, c.ID)
	}
	delete(s.ops, c.op)
	s.mu.Unlock()

	m := &Message{ID: c.ID, Type: TypeResult, Data: result}
	if c.op != nil {
		// An acknowledged cancel holds, even if the handler had just finished.
		if cause := c.op.end(); cause != nil {
			err = cause
		}
		m.OpID = c.op.id
	}
	if err == nil {
		err = c.Reply(s.ctx, m) // fails if the result cannot be encoded
	}
	var failure *Error
	switch {
	case err == nil:
	case s.ctx.Err() != nil:
		failure = errClosed
	default:
		failure = s.forClient(c, err)
		m.Type, m.Data = TypeError, failure
		_ = c.Reply(s.ctx, m) // fails only if the client has gone
	}
	method := "unknown"
	if c.method != nil {
		method = c.method.Name
	}
	s.server.observe(c, method, failure)

	s.pending.Release(c.weight)
	s.uncount()
}

func (s *Session) uncount() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls--
	s.lastUsed = time.Now()
	s.noteDrained()
}

func (s *Session) forClient(c *call, err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if s.server.Explain != nil {
		if e := s.server.Explain(err); e != nil {
			return e
		}
	}
	s.server.log.Error("request failed", "method", c.Method, "id", c.ID, "error", err)
	return Errorf(InternalError, "internal error; the server's log has the cause, under this request's id")
}

// IdleFor returns how long the session has had no request in flight.
func (s *Session) IdleFor() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.calls > 0 {
		return 0
	}
	return time.Since(s.lastUsed)
}

// drain refuses new requests and cancels operations. The channel is closed
// when every request has been answered.
func (s *Session) drain(cause *Error) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.drained == nil {
		s.drained, s.ending = make(chan struct{}), cause
	}
	for op := range s.ops {
		op.cancel(cause)
	}
	s.noteDrained()
	return s.drained
}

func (s *Session) noteDrained() {
	if s.drained == nil || s.calls > 0 {
		return
	}
	select {
	case <-s.drained:
	default:
		close(s.drained)
	}
}

// Abort cancels everything that the session is doing, and sends nothing more.
// It may be called at any time, and frees a Handle that is blocked.
func (s *Session) Abort() { s.stop(errClosed) }

var errClosed = Errorf(OperationCancelled, "the connection was closed")

// Close aborts the session and waits for its handlers to return.
func (s *Session) Close() {
	s.Abort()
	<-s.drain(errClosed)
	s.mu.Lock()
	s.unwatchToken()
	s.mu.Unlock()
	s.server.forget(s)
}
