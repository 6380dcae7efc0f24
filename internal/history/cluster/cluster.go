// Package cluster has a search's files read by workers on other machines.
//
// Each file is a task on a JetStream work queue, which hands it to one worker
// and, if that worker goes quiet, to another. All else is a plain NATS request
// from the worker to the search: for the question, and with the matches. So a
// search that has ended needs to tell no one, since nothing answers for it.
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
	rollCall     = "monocle.workers" // any worker answers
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

// Cluster is one process's link to NATS, for searches or for work. It connects
// when first used, and reconnects by itself.
type Cluster struct {
	opts Options

	mu   sync.Mutex
	link *link
}

type link struct {
	conn *nats.Conn
	js   jetstream.JetStream
}

// New returns a Cluster. The caller must Close it.
func New(opts Options) *Cluster { return &Cluster{opts: opts} }

// Close ends the connection.
func (c *Cluster) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.link != nil {
		c.link.conn.Close()
	}
	return nil
}

// String names the NATS servers, without passwords or tokens.
func (c *Cluster) String() string { return Redact(c.opts.URL) }

// Redact hides the passwords and tokens in a list of NATS URLs.
func Redact(urls string) string {
	list := strings.Split(urls, ",")
	for i, u := range list {
		if at := strings.LastIndex(u, "@"); at >= 0 {
			list[i] = u[at+1:]
			if scheme, _, _ := strings.Cut(u, "://"); fetch.IsURL(u) {
				list[i] = scheme + "://" + list[i]
			}
		}
	}
	return strings.Join(list, ",")
}

func (c *Cluster) connect() (*link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.link != nil && !c.link.conn.IsClosed() {
		return c.link, nil
	}
	options := []nats.Option{
		nats.Name("monocle"), nats.MaxReconnects(-1), nats.ReconnectWait(c.opts.Patience / 10), nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { c.opts.Log.Warn("lost the connection to NATS", "error", err) }),
		nats.ReconnectHandler(func(*nats.Conn) { c.opts.Log.Info("connected to NATS again") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			c.opts.Log.Warn("NATS reports an error", "error", err)
		}),
	}
	if c.opts.Credentials != "" {
		options = append(options, nats.UserCredentials(c.opts.Credentials))
	}
	conn, err := nats.Connect(c.opts.URL, options...)
	if _, malformed := errors.AsType[*url.Error](err); malformed { // it would repeat the password
		err = errors.New("the URL is malformed")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach NATS at %s: %w", c, err)
	}
	js, err := jetstream.New(conn)
	c.link = &link{conn, js}
	return c.link, err
}

// stream returns the work queue, which it makes if there is none. One that an
// operator has made or changed, to give it replicas say, is left as it is.
func (c *Cluster) stream(ctx context.Context, l *link) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Patience)
	defer cancel()
	stream, err := l.js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// Memory will do: a search sends again whatever the queue has lost.
		stream, err = l.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: streamName, Subjects: []string{taskSubject},
			Retention: jetstream.WorkQueuePolicy, Storage: jetstream.MemoryStorage, MaxAge: time.Hour,
		})
	}
	if errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled) {
		return nil, fmt.Errorf("NATS at %s has no JetStream; start nats-server with -js", c)
	}
	if err != nil {
		return nil, fmt.Errorf("open the work queue on %s: %w", c, err)
	}
	return stream, nil
}

// Ready returns an error unless a search would find a worker.
func (c *Cluster) Ready(ctx context.Context) error {
	l, err := c.connect()
	if err != nil {
		return err
	}
	if !l.conn.IsConnected() {
		return fmt.Errorf("cannot reach NATS at %s: %w", c, cmp.Or(l.conn.LastError(), nats.ErrDisconnected))
	}
	if _, err := c.request(ctx, l, &nats.Msg{Subject: rollCall}); err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("there are no workers; start one with: monocle worker --nats %s", c))
	}
	return nil
}

func (c *Cluster) request(ctx context.Context, l *link, msg *nats.Msg) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, c.opts.Patience)
	defer cancel()
	return l.conn.RequestMsgWithContext(ctx, msg)
}

// chunkSize is the most that goes in one message, with room for its headers.
func (l *link) chunkSize() int { return int(min(l.conn.MaxPayload(), 1<<20) / 2) }
