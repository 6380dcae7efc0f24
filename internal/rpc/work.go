package rpc

import "context"

// Do runs work that a transport does by itself, such as following the journal,
// under the rules of a request: it needs the role, counts against the limits,
// and is cancelled at shutdown and with the token. The error is fit for the
// client. Unlike Handle, it may be called from any goroutine, and it waits.
// what names the work in errors and metrics, so no part of it is the client's.
func (s *Session) Do(what string, role Role, work func(context.Context) error) error {
	c := &call{Request: Request{Method: what}}
	c.op = newOperation(s, c)
	defer s.uncount()

	s.mu.Lock()
	s.count(c)
	err := s.account.spend()
	switch {
	case err != nil:
	case s.drained != nil:
		err = s.ending
	default:
		err = s.caller.Need(role, what)
		s.ops[c.op] = struct{}{}
	}
	s.mu.Unlock()

	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.ops, c.op)
	}()
	if err == nil {
		err = work(c.op.ctx)
	}
	if cause := c.op.end(); err != nil && cause != nil {
		err = cause
	}
	if err == nil {
		s.server.observe(c, what, nil)
		return nil
	}
	failure := s.forClient(c, err)
	s.server.observe(c, what, failure)
	return failure
}
