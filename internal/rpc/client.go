package rpc

import (
	"context"
	"fmt"

	"github.com/go-json-experiment/json"
)

// Client calls methods, in this process or on a server.
type Client interface {
	// Do makes one call and returns its result. It passes the progress and
	// stream messages to observe, one at a time; if observe fails or ctx ends,
	// the operation is cancelled. Data comes as its generated type or as JSON.
	Do(ctx context.Context, method string, params any, observe func(*Message) error) (any, error)
}

// Call calls the method.
func (m Unary[P, R]) Call(ctx context.Context, c Client, params *P) (*R, error) {
	result, err := c.Do(ctx, string(m), params, func(*Message) error { return nil })
	if err != nil {
		return nil, err
	}
	return as[R](result)
}

// Call runs the operation to its end. The callbacks must not keep their arguments.
func (m Stream[P, G, B, R]) Call(
	ctx context.Context, c Client, params *P, onProgress func(*G), onBatch func(*B) error,
) (*R, error) {
	result, err := c.Do(ctx, string(m), params, func(msg *Message) error {
		if msg.Type == TypeProgress {
			progress, err := as[G](msg.Data)
			if err != nil {
				return err
			}
			onProgress(progress)
			return nil
		}
		batch, err := as[B](msg.Data)
		if err != nil {
			return err
		}
		return onBatch(batch)
	})
	if err != nil {
		return nil, err
	}
	return as[R](result)
}

// as returns data as a T, going through JSON only if it is not one already.
func as[T any](data any) (*T, error) {
	if typed, ok := data.(*T); ok {
		return typed, nil
	}
	raw, err := Marshal(data)
	if err != nil {
		return nil, err
	}
	typed := new(T)
	if err := json.Unmarshal(raw, typed); err != nil {
		return nil, fmt.Errorf("read the server's answer: %w", err)
	}
	return typed, nil
}

// Client returns a client that calls s directly, as caller.
func (s *Server) Client(caller Caller) Client { return localClient{server: s, caller: caller} }

type localClient struct {
	server *Server
	caller Caller
}

func (c localClient) Do(ctx context.Context, method string, params any, observe func(*Message) error) (any, error) {
	raw, err := Marshal(params)
	if err != nil {
		return nil, err
	}

	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	result := make(chan any, 1)
	session, err := c.server.Open(c.caller, func(_ context.Context, m *Message) error {
		switch m.Type {
		case TypeResult:
			result <- m.Data
		case TypeError:
			failure, _ := m.Data.(*Error)
			fail(failure)
		case TypeProgress, TypeStream:
			if err := observe(m); err != nil {
				fail(err)
				return errCancelled
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	defer session.Close()

	session.Handle(Request{Method: method, Params: raw})
	select {
	case data := <-result:
		return data, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
