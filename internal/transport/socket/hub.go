// Package socket is the server's WebSocket layer, whatever is spoken over it:
// the handshake, bounded output, keepalive and closing.
package socket

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lxzan/gws"
)

// Options are the settings of every connection. A zero duration turns its
// feature off.
type Options struct {
	MaxMessageSize int // a larger message ends the connection with code 1009
	PingInterval   time.Duration
	IdleTimeout    time.Duration
	Log            *slog.Logger // where panics go; nil for the default logger
}

// Hub accepts connections and closes them at shutdown, which net/http cannot
// do for a connection that it has handed over.
type Hub struct {
	options   Options
	upgraders sync.Map // by subprotocol

	mu       sync.Mutex
	conns    map[*Conn]chan struct{} // closed when the connection has ended
	stopping bool
}

// NewHub returns a hub with no connections.
func NewHub(options Options) *Hub {
	options.Log = cmp.Or(options.Log, slog.Default())
	return &Hub{options: options, conns: map[*Conn]chan struct{}{}}
}

// chooseSubprotocol returns the first of the supported subprotocols that r offers,
// or "" if it offers none of them.
func chooseSubprotocol(r *http.Request, supported []string) string {
	header := strings.ReplaceAll(r.Header.Get("Sec-WebSocket-Protocol"), " ", "")
	offered := strings.Split(header, ",")
	for _, name := range supported {
		if slices.Contains(offered, name) {
			return name
		}
	}
	return ""
}

// upgrader returns the upgrader that agrees on one subprotocol, or on none if that is
// empty. A single upgrader that knew them all would refuse a client that offers none.
func (h *Hub) upgrader(subprotocol string) *gws.Upgrader {
	cached, ok := h.upgraders.Load(subprotocol)
	if !ok {
		options := &gws.ServerOption{
			ReadMaxPayloadSize:  h.options.MaxMessageSize,
			WriteMaxPayloadSize: math.MaxInt32,
		}
		if subprotocol != "" {
			options.SubProtocols = []string{subprotocol}
		}
		cached, _ = h.upgraders.LoadOrStore(subprotocol, gws.NewUpgrader(events{}, options))
	}
	upgrader, _ := cached.(*gws.Upgrader)
	return upgrader
}

// Upgrade completes the handshake, or answers r and returns an error. Nothing
// reaches protocol until the caller calls Serve, which it must.
func (h *Hub) Upgrade(
	w http.ResponseWriter, r *http.Request, protocol Protocol, subprotocols ...string,
) (*Conn, error) {
	raw, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, "WebSocket needs HTTP/1.1", http.StatusBadRequest)
		return nil, err
	}

	c := &Conn{hub: h, protocol: protocol, sendLock: make(chan struct{}, 1)}
	c.out = newOutbox(raw, c.abortProtocol, c.logPanic)
	upgrader := h.upgrader(chooseSubprotocol(r, subprotocols))
	c.socket, err = upgrader.UpgradeFromConn(c.out, buffered.Reader, r)
	if err != nil {
		<-c.out.done
		_ = raw.Close()
		return nil, err
	}
	c.socket.Session().Store(connKey, c)

	h.mu.Lock()
	defer h.mu.Unlock()
	h.conns[c] = make(chan struct{})
	if h.stopping {
		c.closeForShutdown()
	}
	return c, nil
}

// IsHandshake reports whether r asks for a WebSocket.
func IsHandshake(r *http.Request) bool {
	return strings.EqualFold(r.Header.Get("Upgrade"), "websocket")
}

// Refuse completes the handshake only to close with 1008, for protocols whose
// clients expect that in place of an HTTP status.
func (h *Hub) Refuse(w http.ResponseWriter, r *http.Request, cause error) {
	conn, err := h.Upgrade(w, r, noProtocol{})
	if err != nil {
		return // Upgrade has answered the request
	}
	conn.CloseWithError(cause)
	conn.Serve()
}

// noProtocol ignores whatever a refused client sends.
type noProtocol struct{}

func (noProtocol) Receive([]byte)         {}
func (noProtocol) IdleFor() time.Duration { return 0 }
func (noProtocol) Abort()                 {}

func (h *Hub) remove(c *Conn) {
	h.mu.Lock()
	defer h.mu.Unlock()
	close(h.conns[c])
	delete(h.conns, c)
}

func (c *Conn) closeForShutdown() {
	if p, ok := c.protocol.(ShutdownNotifier); ok {
		c.Guard(p.NotifyShutdown)
	}
	c.Close(CloseGoingAway, "the server is shutting down")
}

// Shutdown closes every connection, and waits until they have ended or ctx has.
func (h *Hub) Shutdown(ctx context.Context) error {
	h.mu.Lock()
	h.stopping = true
	for c := range h.conns {
		c.closeForShutdown()
	}
	ended := slices.Collect(maps.Values(h.conns))
	h.mu.Unlock()

	for _, done := range ended {
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
