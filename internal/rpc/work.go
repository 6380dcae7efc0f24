package rpc

import (
	"context"

	"monocle/internal/budget"
	"monocle/internal/panics"
)

// Do runs work that a transport does by itself, such as following the journal,
// under the rules of a request: it needs the role, counts against the limits,
// and is cancelled at shutdown and when the token lapses. The error is fit for the
// client. Unlike Handle, Do waits for the work and may be called from any goroutine.
//
// The name appears in errors and metrics, so no part of it may come from the client.
func (s *Session) Do(name string, role Role, work func(context.Context) error) error {
	c := &call{Request: Request{Method: name}}
	err := s.admitWork(c, role)
	defer s.untrack()
	defer s.removeOperation(c.op)
	defer c.closeLease()
	defer c.cancel(errEnded)

	if err == nil {
		err = panics.Catch(func() error { return work(budget.WithLease(c.op.ctx, c.lease)) })
	}
	cancelCause := c.op.end()
	if err == nil {
		s.server.observe(c, name, nil)
		return nil
	}

	if cancelCause != nil {
		err = cancelCause
	}
	failure := s.clientError(c, err)
	s.server.observe(c, name, failure)
	return failure
}

// admitWork is admit for the work of Do, which has neither a method nor a client's id.
func (s *Session) admitWork(c *call, role Role) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.track(c)
	c.op = newOperation(s, c)

	if err := s.account.spend(); err != nil {
		return err
	}
	if s.drained != nil {
		return s.drainCause
	}
	if err := s.caller.Require(role, c.Method); err != nil {
		return err
	}
	s.ops[c.op] = struct{}{}
	return nil
}

func (s *Session) removeOperation(op *operation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.ops, op)
}
