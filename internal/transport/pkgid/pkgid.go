// Package pkgid carries the methods that do not stream over the pkg_id protocol:
// numbered requests on a WebSocket, as JSON or Protocol Buffers.
package pkgid

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/socket"
)

// signInTimeout is how long a client with no token in its URL has to send one.
const signInTimeout = 5 * time.Second

// Options configure a Handler.
type Options struct {
	Gate      *auth.Gate
	Hub       *socket.Hub
	Server    *rpc.Server
	Limits    Limits
	RoleNames map[rpc.Role][]string // A refusal uses the first of a role's names.
	// UseSpecRoles lets the issuer's roles that the protocol's spec names allow its three requests.
	UseSpecRoles bool
}

// Handler serves the protocol.
type Handler struct {
	Options
	methods  map[int32]*rpc.Info
	accounts accountTable
}

// New returns a Handler for all the methods that have a pkg_id.
func New(options Options) *Handler {
	h := &Handler{
		Options:  options,
		methods:  map[int32]*rpc.Info{},
		accounts: accountTable{limits: options.Limits, byName: map[string]*account{}},
	}
	for _, m := range options.Server.Methods() {
		h.methods[m.PkgID] = m
		if m.List != nil {
			h.methods[m.List.UnpagedPkgID] = m
		}
	}
	delete(h.methods, 0) // Zero means that there is no pkg_id.
	return h
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !socket.IsHandshake(r) {
		err := rpc.Errorf(rpc.InvalidRequest, "this is a WebSocket endpoint; connect to it with a ws:// URL")
		httpapi.WriteError(w, err)
		return
	}
	c := &connection{Handler: h, codec: jsonCodec{}}
	isProtobuf := strings.EqualFold(r.URL.Query().Get("format"), "protobuf")
	if isProtobuf {
		c.codec = protobufCodec{}
	}

	caller, err := h.authenticate(r)
	if err != nil {
		h.Hub.Refuse(w, r, err)
		return
	}
	if err := c.openSession(caller); err != nil {
		h.Hub.Refuse(w, r, err)
		return
	}
	defer c.releaseSlot()
	defer c.Close()

	c.socket, err = h.Hub.Upgrade(w, r, c)
	if err != nil {
		return
	}
	c.socket.Binary = isProtobuf
	c.OnEviction(c.socket.CloseWithError)
	if caller.MustSignIn {
		timer := time.AfterFunc(signInTimeout, func() { c.socket.Guard(c.closeUnlessSignedIn) })
		defer timer.Stop()
	}
	c.socket.Serve()
}

// authenticate identifies the caller, who may have put a token in the URL's query.
func (h *Handler) authenticate(r *http.Request) (rpc.Caller, error) {
	caller, err := h.Gate.Admit(r)
	if err != nil {
		return caller, err
	}
	query := r.URL.Query()
	token := cmp.Or(query.Get("Authorization"), query.Get("authorization"), query.Get("token"))
	if !caller.MustSignIn || token == "" {
		return caller, nil
	}
	return h.Gate.Verifier.SignIn(r.Context(), caller, token)
}

// openSession takes one of the caller's connection slots and opens c.Session.
func (c *connection) openSession(caller rpc.Caller) error {
	caller, err := c.acquireSlot(caller)
	if err != nil {
		return err
	}
	c.Session, err = c.Server.Open(caller, nil)
	if err != nil {
		c.releaseSlot()
		return err
	}
	return nil
}
