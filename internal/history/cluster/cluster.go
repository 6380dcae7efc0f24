// Package cluster lets workers on other machines read the files of a search.
//
// Each file is a task on a JetStream work queue, which hands it to one worker
// and, if that worker goes quiet, to another. A file that a worker has cached goes
// on that worker's own subject of the queue, and any other on the subject that all share.
//
// Everything else is a plain NATS request. The search asks the workers whether they
// hold a file. A worker fetches what the search wants, and delivers the matches. A
// search that has ended need not tell anyone, because those requests then go unanswered.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"monocle/internal/fetch"
)

const (
	streamName   = "MONOCLE"
	consumerName = "workers"
	taskSubject  = "monocle.files"
	pingSubject  = "monocle.workers" // any worker answers

	// Each of these is followed by a worker's ID.
	ownConsumerPrefix = "worker-"
	ownSubjectPrefix  = taskSubject + "."
	holdsPrefix       = "monocle.holds." // the worker says whether it has cached a file

	ownSubjects = ownSubjectPrefix + "*"
)

// Options say how to reach NATS.
type Options struct {
	URL         string // or several, with commas
	Credentials string // the path of a .creds file; optional
	// Patience is how long a worker may be silent before its file goes to another.
	Patience time.Duration
	TempDir  string // for matches that wait for their file to be finished
	Log      *slog.Logger
}

// Cluster is one process's connection to NATS, for searches or for work. It connects
// when first used, and reconnects by itself.
type Cluster struct {
	opts Options

	mu   sync.Mutex
	conn *connection

	replacing sync.Mutex // held while the work queue may be being replaced
}

type connection struct {
	nats *nats.Conn
	js   jetstream.JetStream
}

// New returns a Cluster. The caller must Close it.
func New(opts Options) *Cluster { return &Cluster{opts: opts} }

// Close ends the connection.
func (c *Cluster) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil {
		c.conn.nats.Close()
	}
	return nil
}

// String names the NATS servers, without passwords or tokens.
func (c *Cluster) String() string { return Redact(c.opts.URL) }

// Redact hides the passwords and tokens in a list of NATS URLs.
func Redact(urls string) string {
	list := strings.Split(urls, ",")
	for i, address := range list {
		at := strings.LastIndex(address, "@")
		if at < 0 {
			continue
		}
		list[i] = address[at+1:]
		if fetch.IsURL(address) {
			scheme, _, _ := strings.Cut(address, "://")
			list[i] = scheme + "://" + list[i]
		}
	}
	return strings.Join(list, ",")
}

func (c *Cluster) connect() (*connection, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conn != nil && !c.conn.nats.IsClosed() {
		return c.conn, nil
	}
	options := []nats.Option{
		nats.Name("monocle"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(c.opts.Patience / 10),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			c.opts.Log.Warn("lost the connection to NATS", "error", err)
		}),
		nats.ReconnectHandler(func(*nats.Conn) { c.opts.Log.Info("connected to NATS again") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			c.opts.Log.Warn("NATS reports an error", "error", err)
		}),
	}
	if c.opts.Credentials != "" {
		options = append(options, nats.UserCredentials(c.opts.Credentials))
	}
	conn, err := nats.Connect(c.opts.URL, options...)
	if _, malformed := errors.AsType[*url.Error](err); malformed {
		err = errors.New("the URL is malformed") // The original error would repeat the password.
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach NATS at %s: %w", c, err)
	}
	js, err := jetstream.New(conn)
	c.conn = &connection{nats: conn, js: js}
	return c.conn, err
}

// Ready returns an error unless a search would find a worker.
func (c *Cluster) Ready(ctx context.Context) error {
	conn, err := c.connect()
	if err != nil {
		return err
	}
	if !conn.nats.IsConnected() {
		return fmt.Errorf("cannot reach NATS at %s: %w", c, cmp.Or(conn.nats.LastError(), nats.ErrDisconnected))
	}
	if _, err := c.request(ctx, conn, &nats.Msg{Subject: pingSubject}); err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("there are no workers; start one with: monocle worker --nats %s", c))
	}
	return nil
}

func (c *Cluster) request(ctx context.Context, conn *connection, msg *nats.Msg) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Patience)
	defer cancel()
	return conn.nats.RequestMsgWithContext(ctx, msg)
}

// chunkSize is the most that goes in one message, with room for its headers.
func (conn *connection) chunkSize() int { return int(min(conn.nats.MaxPayload(), 1<<20) / 2) }
