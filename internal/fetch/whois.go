package fetch

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// QueryWhois sends a query to host:port as whois does, and calls the read function with
// the answer. The address must come from the operator: no Policy checks it.
func (f *Fetcher) QueryWhois(ctx context.Context, address, query string, read func(io.Reader) error) error {
	conn, err := f.opts.Dial(ctx, "tcp", address)
	if err != nil {
		return networkError(err)
	}
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer stop()

	if _, err := io.WriteString(conn, query); err != nil {
		return networkError(err)
	}
	err = read(&answerReader{conn: conn, opts: f.opts})
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// IRRd builds its whole answer before it sends any, so the first byte may take this many idle timeouts.
const firstByteTimeouts = 20

// An answerReader applies the idle timeout and the size limit to a connection.
type answerReader struct {
	conn net.Conn
	opts Options
	size int64
}

func (a *answerReader) Read(p []byte) (int, error) {
	timeout := a.opts.IdleTimeout
	if a.size == 0 {
		timeout *= firstByteTimeouts
	}
	if timeout > 0 {
		_ = a.conn.SetReadDeadline(time.Now().Add(timeout))
	}
	n, err := a.conn.Read(p)
	a.size += int64(n)
	switch {
	case a.opts.MaxSize > 0 && a.size > a.opts.MaxSize:
		err = errors.New("the answer is larger than download.max_size")
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = idleError(timeout)
	}
	return n, err
}
