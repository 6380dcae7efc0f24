package rpc

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/semaphore"

	"monocle/internal/budget"
	"monocle/internal/panics"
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

	evicted     context.Context // ends when the caller's token has lapsed
	markEvicted context.CancelCauseFunc

	mu           sync.Mutex
	caller       Caller
	account      *account
	tokenWatches []func() bool       // each function stops one watch on the caller's token
	ids          map[string]struct{} // of requests in flight
	ops          map[*operation]struct{}
	calls        int           // not yet answered
	lastUsed     time.Time     // of the latest request or terminal message
	drained      chan struct{} // made by drain; closed when calls reaches zero
	drainCause   *Error        // what requests are refused with while draining
}

// A call is one request on its way to a terminal message.
type call struct {
	Request
	method *method
	op     *operation    // nil unless the method streams
	ownsID bool          // whether its id is in the session's ids
	weight int64         // how much of the session's pending semaphore it holds
	lease  *budget.Lease // nil if the server has no budget
	began  time.Time

	// ctx ends when the session does, or when the budget evicts the call.
	ctx    context.Context
	cancel context.CancelCauseFunc
}

// runsAtOnce reports whether the call runs on the goroutine that read it. So a cancel
// works even if its answer has to queue, and a sign-in holds for the requests after it.
func (c *call) runsAtOnce() bool { return c.method.Control || c.method.Role == Anyone }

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

	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchToken()
	return s
}

// Handle starts a request and returns without waiting for its answer. It
// blocks only while the client has left too many earlier answers unread.
func (s *Session) Handle(req Request) {
	c := &call{Request: req}
	err := s.admit(c)
	switch {
	case err != nil:
		s.answer(c, func() (any, error) { return nil, err })
	case c.runsAtOnce():
		result, err := s.run(c)
		s.answer(c, func() (any, error) { return result, err })
	default:
		s.answer(c, func() (any, error) { return s.run(c) })
	}
}

// Refuse answers with err a message that the transport could not parse as a Request.
func (s *Session) Refuse(req Request, err error) {
	c := &call{Request: Request{ID: req.ID, Reply: req.Reply}}
	s.mu.Lock()
	if limited := s.account.spend(); limited != nil {
		err = limited
	}
	s.track(c)
	s.mu.Unlock()
	s.answer(c, func() (any, error) { return nil, err })
}

// track fills in the call's defaults and counts it as in flight. The caller holds s.mu.
func (s *Session) track(c *call) {
	if c.ID == "" {
		c.ID = uuid.NewString()
	}
	if c.Reply == nil {
		c.Reply = s.send
	}
	s.openLease(c)
	s.calls++
	c.began = time.Now()
	s.lastUsed = c.began
}

// admit decides whether c may run. Requests are admitted in order of arrival,
// so that a limit refuses the later of two.
func (s *Session) admit(c *call) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.track(c)

	// A request for an unknown method still counts against the rate limit, so
	// that error is returned only further down.
	method, findErr := s.server.registry.find(c.Method)
	c.method = method
	if method != nil && method.Streaming {
		c.op = newOperation(s, c)
	}
	if method == nil || !method.Control {
		if err := s.account.spend(); err != nil {
			return err
		}
	}
	if _, inUse := s.ids[c.ID]; inUse {
		return Errorf(InvalidRequest,
			"id %q belongs to a request that is still in flight; use another id", truncate(c.ID))
	}
	if findErr != nil {
		return findErr
	}
	if s.drained != nil {
		return s.drainCause
	}
	if err := s.caller.Require(method.Role, c.Method); err != nil && !c.Authorized {
		return err
	}

	if c.op != nil {
		if limit := s.server.limits.OpsPerSession; limit > 0 && len(s.ops) >= limit {
			return rateLimited(time.Second,
				"this connection is already running %d operations; wait for one or cancel it", limit)
		}
		s.ops[c.op] = struct{}{}
	}
	s.ids[c.ID] = struct{}{}
	c.ownsID = true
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
	go func() {
		result, err := work()
		s.finish(c, result, err)
	}()
}

// run decodes the call's params and runs its handler. A panic becomes an error.
func (s *Session) run(c *call) (result any, err error) {
	defer panics.AsError(&err)

	ctx := c.ctx
	if c.op != nil {
		ctx = c.op.ctx
	}
	ctx = budget.WithLease(ctx, c.lease)
	if err := reserveForParams(ctx, c); err != nil {
		return nil, err
	}

	schema, err := c.method.schema()
	if err != nil {
		return nil, err
	}
	params := c.method.newParams()
	if err := schema.decode(c.Params, params); err != nil {
		return nil, err
	}

	if c.op == nil {
		if c.method.Costly {
			if err := budget.ReserveQuery(ctx); err != nil {
				return nil, err
			}
		}
		return c.method.run(ctx, params, nil)
	}
	// The handler of a shared method begins the operation itself, once it knows the id.
	if !c.method.Shared {
		if err := c.op.begin(); err != nil {
			return nil, err
		}
	}

	// An operation may run for hours and has a limit of its own, so it stops counting as pending.
	s.pending.Release(c.weight)
	c.weight = 0
	c.Params = nil
	c.releaseReaders()
	return c.method.run(ctx, params, c.op)
}

// finish sends the call's terminal message and releases all that the call holds.
func (s *Session) finish(c *call, result any, err error) {
	// The id and the operation's slot are freed first, so that the client can
	// reuse both as soon as it has the answer.
	s.mu.Lock()
	if c.ownsID {
		delete(s.ids, c.ID)
	}
	delete(s.ops, c.op)
	s.mu.Unlock()

	c.releaseReaders()
	failure := s.sendTerminal(c, result, err)
	c.cancel(errEnded)
	method := "unknown"
	if c.method != nil {
		method = c.method.Name
	}
	s.server.observe(c, method, failure)

	s.pending.Release(c.weight)
	s.untrack()
}

// sendTerminal sends the call's result or error. It returns the error that the
// call ended in, or nil if the result was sent.
func (s *Session) sendTerminal(c *call, result any, err error) *Error {
	m := &Message{ID: c.ID, Type: TypeResult, Data: result}
	if c.op != nil {
		// An acknowledged cancel holds, even if the handler had just finished.
		if cause := c.op.end(); cause != nil {
			err = cause
		}
		m.OpID = c.op.id
	}

	if err == nil {
		// This fails if the result cannot be encoded, and then that error is sent.
		err = awaitClient(c.lease, func() error { return c.Reply.send(c.ctx, m) })
	}
	c.closeLease() // A result takes memory while it waits for a slow client, but an error does not.
	if err == nil {
		return nil
	}
	if c.ctx.Err() != nil {
		err = context.Cause(c.ctx)
	}
	if s.ctx.Err() != nil {
		return ErrClosed
	}

	failure := s.clientError(c, err)
	m.Type = TypeError
	m.Data = failure
	_ = c.Reply.send(s.ctx, m) // fails only if the client has gone
	return failure
}

// untrack counts a call as answered.
func (s *Session) untrack() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls--
	s.lastUsed = time.Now()
	s.closeIfDrained()
}

// clientError returns what the client may see of err. An internal error is logged instead.
func (s *Session) clientError(c *call, err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if e := explainRefusal(err); e != nil {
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
		s.drained = make(chan struct{})
		s.drainCause = cause
	}
	for op := range s.ops {
		op.cancel(cause)
	}
	s.closeIfDrained()
	return s.drained
}

func (s *Session) closeIfDrained() {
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
func (s *Session) Abort() { s.stop(ErrClosed) }

// ErrClosed ends the calls of a client that has gone.
var ErrClosed = Errorf(OperationCancelled, "the connection was closed")

// Close aborts the session and waits for its handlers to return.
func (s *Session) Close() {
	s.Abort()
	<-s.drain(ErrClosed)
	s.mu.Lock()
	s.unwatchToken()
	s.mu.Unlock()
	s.server.forget(s)
}
