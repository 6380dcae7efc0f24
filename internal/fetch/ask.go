package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

// Ask sends a query to host:port as whois does, and lends read the answer. The
// address must be the operator's: no Policy governs it.
func (f *Fetcher) Ask(ctx context.Context, address, query string, read func(io.Reader) error) error {
	conn, err := f.opts.Dial(ctx, "tcp", address)
	if err != nil {
		return networkError(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := io.WriteString(conn, query); err != nil {
		return networkError(err)
	}
	if err := read(&answer{conn: conn, opts: f.opts}); ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

type answer struct {
	conn net.Conn
	opts Options
	size int64
}

func (a *answer) Read(p []byte) (int, error) {
	if a.opts.IdleTimeout > 0 {
		_ = a.conn.SetReadDeadline(time.Now().Add(a.opts.IdleTimeout))
	}
	n, err := a.conn.Read(p)
	switch a.size += int64(n); {
	case a.opts.MaxSize > 0 && a.size > a.opts.MaxSize:
		err = errors.New("the answer is larger than download.max_size")
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("the server sent nothing for %s (download.idle_timeout)", a.opts.IdleTimeout)
	}
	return n, err
}
