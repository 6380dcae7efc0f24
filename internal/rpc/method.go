// Package rpc turns requests into calls on handlers, and their outcomes into
// messages. It validates params, checks roles, applies limits and tracks
// operations. It knows no socket and no BGP.
//
// Handlers return values and errors. Only this package makes terminal
// messages, so each request gets exactly one, through panics and cancels.
package rpc

import "context"

// Unary names a method that answers params P with one result R.
type Unary[P, R any] string

// Stream names a method that runs as an operation: it sends progress G and
// batches B before its result R.
type Stream[P, G, B, R any] string

// None is the batch type of an operation that only reports progress.
type None struct{}

// Binding joins a method's name to its handler.
type Binding struct {
	name      string
	newParams func() any
	run       func(ctx context.Context, params any, op *operation) (any, error)
}

// Bind makes handle the method's handler.
func (m Unary[P, R]) Bind(handle func(context.Context, *P) (*R, error)) Binding {
	return bind(string(m), func(ctx context.Context, p *P, _ *operation) (*R, error) {
		return handle(ctx, p)
	})
}

// Bind makes handle the method's handler.
func (m Stream[P, G, B, R]) Bind(handle func(context.Context, *P, Sink[G, B]) (*R, error)) Binding {
	return bind(string(m), func(ctx context.Context, p *P, op *operation) (*R, error) {
		return handle(ctx, p, Sink[G, B]{op})
	})
}

func bind[P, R any](name string, handle func(context.Context, *P, *operation) (*R, error)) Binding {
	return Binding{
		name:      name,
		newParams: func() any { return new(P) },
		run: func(ctx context.Context, params any, op *operation) (any, error) {
			p, _ := params.(*P)
			return handle(ctx, p, op)
		},
	}
}

// Sink sends an operation's progress and batches. Its methods are safe for
// concurrent use, wait while the client is slow, keep nothing that they are
// given, and fail once the operation is cancelled or over.
type Sink[G, B any] struct{ op *operation }

// Join makes the request part of the operation with this id. The handler of a
// shared method calls it before anything else that takes time.
func (s Sink[G, B]) Join(opID string) error {
	s.op.session.mu.Lock()
	s.op.id = opID
	s.op.session.mu.Unlock()
	return s.op.begin()
}

// Progress reports how far the operation has come.
func (s Sink[G, B]) Progress(progress *G) error { return s.op.send(TypeProgress, progress) }

// Send streams one batch.
func (s Sink[G, B]) Send(batch *B) error { return s.op.send(TypeStream, batch) }
