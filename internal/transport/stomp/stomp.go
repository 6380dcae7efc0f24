// Package stomp carries the methods and the journal's topics over STOMP 1.0 to
// 1.2, on a WebSocket.
package stomp

import (
	"crypto/rand"
	"net/http"
	"strings"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/socket"
)

// Options configure a Handler.
type Options struct {
	Gate         *auth.Gate
	Hub          *socket.Hub
	Server       *rpc.Server
	MaxFrameSize int
	RequireCSRF  bool
}

// Handler serves STOMP.
type Handler struct {
	Options
	methods map[string]*rpc.Info // by destination, without /ws/
	csrfKey []byte
}

// New returns a Handler for all the server's methods.
func New(options Options) *Handler {
	h := &Handler{Options: options, methods: map[string]*rpc.Info{}, csrfKey: []byte(rand.Text())}
	for _, m := range options.Server.Methods() {
		h.methods[strings.ReplaceAll(m.Name, ".", "/")] = m
		for _, path := range m.Destinations {
			h.methods[path] = m
		}
	}
	return h
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	session, err := h.openSession(r)
	if err != nil {
		httpapi.WriteError(w, err)
		return
	}
	defer session.Close()
	c := newConnection(h, session)
	defer c.Abort()

	c.socket, err = h.Hub.Upgrade(w, r, c, "v12.stomp", "v11.stomp", "v10.stomp")
	if err != nil {
		return
	}
	session.OnEviction(func(cause error) {
		c.socket.Guard(func() { c.closeWithError(cause, "") })
	})
	c.socket.Serve()
}

func (h *Handler) openSession(r *http.Request) (*rpc.Session, error) {
	caller, err := h.Gate.Admit(r)
	if err != nil {
		return nil, err
	}
	if !socket.IsHandshake(r) {
		return nil, rpc.Errorf(rpc.InvalidRequest, "this is a WebSocket endpoint; connect to it with a ws:// URL")
	}
	return h.Server.Open(caller, nil)
}
