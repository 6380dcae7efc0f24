// Package hmb serves the buses over the protocol of httpmsgbus.
package hmb

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/httpapi"
	"monocle/internal/version"
)

// Options are what a Handler is made of.
type Options struct {
	Gate        *auth.Gate
	Server      *rpc.Server
	Buses       *bus.Buses
	MaxBodySize int
}

// Handler serves /hmb/{bus}/{method}.
type Handler struct {
	Options
	sessions sessions
}

// New returns a Handler with no sessions.
func New(options Options) *Handler {
	return &Handler{Options: options, sessions: sessions{byID: map[string]*session{}}}
}

// An exchange is one HTTP request.
type exchange struct {
	*Handler
	w       http.ResponseWriter
	r       *http.Request
	caller  rpc.Caller
	address string // the client's, with its port if that is known
	owner   string // whose sessions it may see
	bus     string
	args    []string
	body    *httpapi.Body // nil until the answer's format is known
}

type method struct {
	verb  string
	args  []int // how many it may have
	role  rpc.Role
	serve func(*exchange, context.Context) error
}

var methods = map[string]method{
	"features": {http.MethodGet, []int{0}, rpc.Anyone, (*exchange).features},
	"status":   {http.MethodGet, []int{0}, rpc.Read, (*exchange).status},
	"info":     {http.MethodGet, []int{0}, rpc.Read, (*exchange).info},
	"open":     {http.MethodPost, []int{0}, rpc.Read, (*exchange).open},
	"send":     {http.MethodPost, []int{1}, rpc.Read, (*exchange).send}, // write, for more than a heartbeat
	"recv":     {http.MethodGet, []int{1, 3}, rpc.Read, (*exchange).recv},
	"stream":   {http.MethodGet, []int{1, 3}, rpc.Read, (*exchange).stream},
}

var validName = regexp.MustCompile(`^\w[\w.-]{0,99}$`)

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{Handler: h, w: w, r: r}
	var err error
	if x.caller, err = httpapi.Admit(h.Gate, w, r); err != nil {
		x.fail(err)
		return
	}
	path := append(strings.Split(strings.Trim(strings.TrimPrefix(r.URL.Path, "/hmb/"), "/"), "/"), "")
	m, known := methods[path[1]]
	if known {
		x.bus, x.args = path[0], path[2:len(path)-1]
	}
	switch {
	case !known || !slices.Contains(m.args, len(x.args)) || !validName.MatchString(x.bus):
		http.Error(w, "expected /hmb/BUS/ and then features, info, status, open, send/SID, or recv/SID or stream/SID with an optional /QUEUE/SEQ", http.StatusNotFound)
	case r.Method == http.MethodOptions:
		w.WriteHeader(http.StatusNoContent)
	case r.Method != m.verb:
		w.Header().Set("Allow", m.verb)
		http.Error(w, "use "+m.verb, http.StatusMethodNotAllowed)
	default:
		x.identify()
		if err := httpapi.Do(h.Server, x.caller, r, "/hmb/"+path[1], m.role, func(ctx context.Context) error { return m.serve(x, ctx) }); err != nil {
			x.fail(err)
		}
	}
}

func (x *exchange) identify() {
	addr, _ := x.Gate.ClientAddr(x.r) // the gate has had it once
	if x.address, x.owner = x.r.RemoteAddr, cmp.Or(x.caller.Account, addr.String()); !strings.Contains(x.address, addr.String()) {
		x.address = netip.AddrPortFrom(addr, 0).String()
	}
	if x.caller.User != nil {
		x.owner = x.caller.User.ID
	}
}

func invalid(format string, args ...any) error {
	return rpc.Errorf(rpc.InvalidRequest, format, args...)
}

// fail answers with a line of text, as clients expect.
func (x *exchange) fail(err error) {
	if x.body != nil && x.body.Begun() {
		panic(http.ErrAbortHandler) // a clean end would pass for EOF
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
	return x.answer(asJSON, object{
		"software": "monocle " + version.Number, "functions": []string{},
		"capabilities": []string{"JSON", "BSON", "INFO", "STREAM", "WINDOW", "FILTER", "REGEX", "OOD"},
	})
}
