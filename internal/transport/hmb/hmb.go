// Package hmb serves the buses over the protocol of httpmsgbus.
package hmb

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/httpapi"
	"monocle/internal/version"
)

// Options configure a Handler.
type Options struct {
	Gate        *auth.Gate
	Server      *rpc.Server
	Buses       *bus.Buses
	MaxBodySize int
}

// Handler serves /hmb/{bus}/{method}.
type Handler struct {
	Options
	sessions sessionTable
}

// New returns a Handler with no sessions.
func New(options Options) *Handler {
	return &Handler{Options: options, sessions: sessionTable{byID: map[string]*session{}}}
}

// An exchange is one HTTP request and its response.
type exchange struct {
	*Handler
	w       http.ResponseWriter
	r       *http.Request
	caller  rpc.Caller
	address string // the client's, with its port if that is known
	owner   string // the user or address whose sessions it may see
	bus     string
	args    []string      // the segments of the path after the method
	body    *httpapi.Body // nil until the answer's format is known
}

type method struct {
	verb      string
	argCounts []int // the numbers of path segments that may follow its name
	role      rpc.Role
	serve     func(*exchange, context.Context) error
}

var methods = map[string]method{
	"features": {verb: http.MethodGet, argCounts: []int{0}, role: rpc.Anyone, serve: (*exchange).features},
	"status":   {verb: http.MethodGet, argCounts: []int{0}, role: rpc.Read, serve: (*exchange).status},
	"info":     {verb: http.MethodGet, argCounts: []int{0}, role: rpc.Read, serve: (*exchange).info},
	"open":     {verb: http.MethodPost, argCounts: []int{0}, role: rpc.Read, serve: (*exchange).open},
	"recv":     {verb: http.MethodGet, argCounts: []int{1, 3}, role: rpc.Read, serve: (*exchange).recv},
	"stream":   {verb: http.MethodGet, argCounts: []int{1, 3}, role: rpc.Read, serve: (*exchange).stream},
	// A reader may send heartbeats. For any other message, send itself checks for the write role.
	"send": {verb: http.MethodPost, argCounts: []int{1}, role: rpc.Read, serve: (*exchange).send},
}

const pathHelp = "expected /hmb/BUS/ and then features, info, status, open, send/SID, " +
	"or recv/SID or stream/SID with an optional /QUEUE/SEQ"

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	caller, err := httpapi.Admit(h.Gate, w, r)
	x := &exchange{Handler: h, w: w, r: r, caller: caller}
	if err != nil {
		x.writeError(err)
		return
	}

	var methodName string
	x.bus, methodName, x.args = splitPath(r.URL.EscapedPath())
	m, known := methods[methodName]
	switch {
	case !known || !slices.Contains(m.argCounts, len(x.args)):
		http.Error(w, pathHelp, http.StatusNotFound)
	case !isValidName(x.bus):
		http.Error(w, "invalid bus: expected "+expectedName, http.StatusBadRequest)
	case r.Method == http.MethodOptions:
		w.WriteHeader(http.StatusNoContent)
	case r.Method != m.verb:
		w.Header().Set("Allow", m.verb)
		http.Error(w, "use "+m.verb, http.StatusMethodNotAllowed)
	default:
		x.identifyClient()
		serve := func(ctx context.Context) error { return m.serve(x, ctx) }
		if err := httpapi.Do(h.Server, caller, r, "/hmb/"+methodName, m.role, serve); err != nil {
			x.writeError(err)
		}
	}
}

// splitPath takes /hmb/BUS/METHOD/ARGS apart and unescapes the parts, so that a name may
// hold an escaped slash. The results are empty if the path is too short.
func splitPath(path string) (busName, methodName string, args []string) {
	path = strings.TrimPrefix(path, "/hmb/")
	segments := strings.Split(strings.Trim(path, "/"), "/")
	if len(segments) < 2 {
		return "", "", nil
	}
	for i, segment := range segments {
		segments[i], _ = url.PathUnescape(segment) // The server has checked the escapes.
	}
	args = segments[2:]
	// Clients do not escape the queue in SID/QUEUE/SEQ, so one with slashes spans several segments.
	if last := len(args) - 1; last > 2 {
		args = []string{args[0], strings.Join(args[1:last], "/"), args[last]}
	}
	return segments[0], segments[1], args
}

// identifyClient sets x.address and x.owner.
func (x *exchange) identifyClient() {
	addr, _ := x.Gate.ClientAddr(x.r) // It cannot fail, because the gate has admitted the request.
	x.address = x.r.RemoteAddr
	if !strings.Contains(x.address, addr.String()) {
		// The request came through a proxy, so the client's port is unknown.
		x.address = netip.AddrPortFrom(addr, 0).String()
	}
	x.owner = cmp.Or(x.caller.Account, addr.String())
	if x.caller.User != nil {
		x.owner = x.caller.User.ID
	}
}

func invalidRequest(format string, args ...any) error {
	return rpc.Errorf(rpc.InvalidRequest, format, args...)
}

// writeError answers with a line of text, as clients expect.
func (x *exchange) writeError(err error) {
	if x.body != nil && x.body.Started() {
		panic(http.ErrAbortHandler) // The client would take a clean end for EOF.
	}
	e, ok := errors.AsType[*rpc.Error](err)
	if !ok {
		e = rpc.Errorf(rpc.InternalError, "internal error")
	}
	status := httpapi.Status(e.Code)
	if e.Code == rpc.OperationFailed {
		status = http.StatusServiceUnavailable
	}
	if wait := e.Details.RetryAfterSecs; wait > 0 {
		x.w.Header().Set("Retry-After", strconv.Itoa(wait))
	}
	http.Error(x.w, e.Message, status)
}

func (x *exchange) features(context.Context) error {
	return x.respond(formatJSON, object{
		"software":     "monocle " + version.Number,
		"functions":    []string{},
		"capabilities": []string{"JSON", "BSON", "INFO", "STREAM", "WINDOW", "FILTER", "REGEX", "OOD"},
	})
}
