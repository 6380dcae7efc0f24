// Package pkgid carries the methods that do not stream over the pkg_id protocol:
// numbered requests on a WebSocket, as JSON or Protocol Buffers.
package pkgid

import (
	"cmp"
	"net/http"
	"strings"
	"sync"
	"time"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/socket"
)

// A client with no token in its URL has this long to send one.
const signInTimeout = 5 * time.Second

// Options are what a Handler is made of.
type Options struct {
	Gate           *auth.Gate
	Hub            *socket.Hub
	Server         *rpc.Server
	MaxConnections int                   // of one account
	RoleNames      map[rpc.Role][]string // the first is what a refusal calls the role
}

// Handler serves the protocol.
type Handler struct {
	Options
	methods map[int32]*rpc.Info

	mu          sync.Mutex
	connections map[string]int // by account
}

// New returns a Handler for all the methods that have a pkg_id.
func New(options Options) *Handler {
	h := &Handler{Options: options, methods: map[int32]*rpc.Info{}, connections: map[string]int{}}
	for _, m := range options.Server.Methods() {
		if h.methods[m.PkgID] = m; m.List != nil {
			h.methods[m.List.UnpagedPkgID] = m
		}
	}
	delete(h.methods, 0)
	return h
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !socket.IsHandshake(r) {
		httpapi.WriteError(w, rpc.Errorf(rpc.InvalidRequest, "this is a WebSocket endpoint; connect to it with a ws:// URL"))
		return
	}
	query := r.URL.Query()
	c := &connection{Handler: h, codec: jsonCodec{}}
	binary := strings.EqualFold(query.Get("format"), "protobuf")
	if binary {
		c.codec = protobufCodec{}
	}
	caller, err := h.Gate.Admit(r)
	if token := cmp.Or(query.Get("Authorization"), query.Get("authorization"), query.Get("token")); err == nil && caller.MustSignIn && token != "" {
		caller, err = h.Gate.Verifier.SignIn(r.Context(), caller, token)
	}
	if err == nil {
		caller, err = c.enrol(caller)
	}
	defer c.leave()
	if err == nil {
		c.Session, err = h.Server.Open(caller, nil)
	}
	if err != nil {
		c.leave()
		h.Hub.Refuse(w, r, err)
		return
	}
	defer c.Close()
	if c.socket, err = h.Hub.Upgrade(w, r, c); err != nil {
		return
	}
	c.socket.Binary = binary
	c.OnEviction(c.socket.Expel)
	if caller.MustSignIn {
		defer time.AfterFunc(signInTimeout, c.expelStranger).Stop()
	}
	c.socket.Serve()
}

// enrol counts the connection. The protocol's limits hold for every user,
// whatever their address.
func (c *connection) enrol(caller rpc.Caller) (rpc.Caller, error) {
	if caller.User != nil {
		caller.Account = caller.User.ID
	}
	if caller.Account == "" || caller.MustSignIn {
		return caller, nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.connections[caller.Account] >= c.MaxConnections {
		return caller, rpc.Errorf(rpc.RateLimited, "too many connections: the limit is %d", c.MaxConnections)
	}
	c.connections[caller.Account]++
	c.account = caller.Account
	return caller, nil
}

func (c *connection) leave() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.connections[c.account]--; c.connections[c.account] <= 0 {
		delete(c.connections, c.account)
	}
	c.account = ""
}
