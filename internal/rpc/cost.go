package rpc

import (
	"context"
	"errors"

	"monocle/internal/budget"
)

// Validating and decoding JSON takes up to this many times its size.
const decodedParamsFactor = 24

// openLease gives a call its context, and its part of the server's budget. The caller holds s.mu.
func (s *Session) openLease(c *call) {
	c.ctx, c.cancel = context.WithCancelCause(s.ctx)
	if shared := s.server.limits.Budget; shared != nil {
		c.lease = shared.Lease(s.budgetKey(), c.cancel)
	}
}

// awaitClient calls send, which waits while the client is slow. Meanwhile the budget may evict the call.
func awaitClient(lease *budget.Lease, send func() error) error {
	if lease != nil {
		lease.BeginSend()
		defer lease.EndSend()
	}
	return send()
}

func (c *call) releaseReaders() {
	if c.lease != nil {
		c.lease.ReleaseReaders()
	}
}

func (c *call) closeLease() {
	if c.lease != nil {
		c.lease.Close()
	}
}

// userKey keeps a user's ID from colliding with the name of an account.
type userKey string

// budgetKey says whose share a call comes from. Callers who are exempt from the
// limits and have not signed in can be told apart only by their connections.
func (s *Session) budgetKey() any {
	switch {
	case s.caller.User != nil:
		return userKey(s.caller.User.ID)
	case s.caller.Account != "":
		return s.caller.Account
	default:
		return s
	}
}

// reserveForParams makes large params wait their turn as a query does, since decoding
// them takes as much processor time and memory. Small ones are free.
func reserveForParams(ctx context.Context, c *call) error {
	if c.runsAtOnce() || len(c.Params) <= minRequestWeight {
		return nil
	}
	if err := budget.ReserveQuery(ctx); err != nil {
		return err
	}
	return budget.Reserve(ctx, decodedParamsFactor*int64(len(c.Params)))
}

// explainRefusal returns the Error for a refusal by the budget, or nil for any other error.
func explainRefusal(err error) *Error {
	if busy, ok := errors.AsType[*budget.BusyError](err); ok {
		return rateLimited(busy.RetryAfter, "%v", busy)
	}
	if _, ok := errors.AsType[*budget.TooLargeError](err); ok {
		failure := Errorf(OperationFailed, "%v", err)
		failure.Details.Suggestion = "server.max_memory"
		return failure
	}
	return nil
}
