package notify

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"time"
)

// sendError is an answer other than success. Any other error means that the destination was not reached.
type sendError struct {
	reason string
	// patience is how many attempts fail in this way before the message itself is suspected. 0 is never.
	patience int
	// aboutMessage is set if the answer blames the message, and not the address or the credentials.
	aboutMessage bool
	// partial is set if some recipients have the message, and the others never will.
	partial    bool
	retryAfter time.Duration
}

func (e *sendError) Error() string { return e.reason }

const (
	refusalPatience = 3
	// A receiver's own failure is usually brief, but one message may also bring it about every time.
	serverErrorPatience = 10
)

// networkError describes a failure to reach a destination. It passes on only errors that are
// known to hold no more than a host, since others quote the URL or what the peer sent back.
func networkError(ctx context.Context, err error) error {
	if timeout, ok := errors.AsType[net.Error](err); ctx.Err() != nil || ok && timeout.Timeout() {
		return errors.New("no answer in time")
	}
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return certificate
	}
	if operation, ok := errors.AsType[*net.OpError](err); ok {
		return operation
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return errors.New("the server does not speak TLS; check the url's scheme and port")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the connection was closed without an answer")
	}
	return errors.New("the answer was not understood; check the url's scheme and port")
}

// dial opens a connection that is closed when ctx ends, so that a silent peer holds nothing up.
func dial(ctx context.Context, network, address string, secure bool) (conn net.Conn, err error) {
	if secure {
		conn, err = new(tls.Dialer).DialContext(ctx, network, address)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
	}
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	return conn, nil
}
