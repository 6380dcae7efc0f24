package httpapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"monocle/internal/auth"
	"monocle/internal/rpc"
	"monocle/internal/text/charset"
)

// A client has this long to send its params.
const bodyTimeout = time.Minute

// Calls serves POST /api/{method}. Each request is a session of its own, so a
// disconnect cancels it.
type Calls struct {
	Gate        *auth.Gate
	Server      *rpc.Server
	MaxBodySize int
}

func (h *Calls) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	caller, err := Admit(h.Gate, w, r)
	if err != nil {
		WriteError(w, err)
		return
	}
	switch r.Method {
	case http.MethodPost:
	case http.MethodOptions:
		w.WriteHeader(http.StatusNoContent)
		return
	default:
		w.Header().Set("Allow", http.MethodPost)
		refusal := rpc.Errorf(rpc.InvalidRequest, "use POST, with the params as a JSON body")
		writeErrorStatus(w, http.StatusMethodNotAllowed, refusal)
		return
	}
	if r.URL.RawQuery != "" { // ignoring it would run the call unfiltered
		WriteError(w, rpc.Errorf(rpc.InvalidRequest, "params go in a JSON body, not in the URL"))
		return
	}

	answer := &answer{w: w, done: make(chan struct{})}
	session, err := h.Server.Open(caller, answer.send)
	if err != nil {
		WriteError(w, err)
		return
	}
	defer session.Close()
	params, ok := h.readParams(w, r)
	if !ok {
		return
	}
	session.Handle(rpc.Request{Method: r.PathValue("method"), Params: params})

	ctx, hangUp := context.WithCancel(r.Context())
	defer hangUp()
	session.OnEviction(func(error) { hangUp() })
	select {
	case <-answer.done:
	case <-ctx.Done():
		if answer.ended() {
			return
		}
		// Frees a write that is waiting for a client that has gone.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now())
	}
}

// Admit calls gate.Admit and sets the CORS headers that let a web page read the
// answer, unless the page itself is what the gate refuses.
func Admit(gate *auth.Gate, w http.ResponseWriter, r *http.Request) (rpc.Caller, error) {
	caller, err := gate.Admit(r)
	if e, _ := errors.AsType[*rpc.Error](err); e == nil || e.Code != rpc.PermissionDenied {
		allowOrigin(w, r)
	}
	return caller, err
}

func allowOrigin(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Vary", "Origin")
	if origin := r.Header.Get("Origin"); origin != "" {
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Allow-Headers", "Content-Type, Authorization")
		h.Set("Access-Control-Expose-Headers", "Retry-After, "+opIDHeader)
	}
}

// readParams reads the body, or answers with an error and reports false. It ignores
// Content-Type, which curl gets wrong unless it is told.
func (h *Calls) readParams(w http.ResponseWriter, r *http.Request) (params []byte, ok bool) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTimeout))
	body := http.MaxBytesReader(w, r.Body, int64(h.MaxBodySize))
	params, err := io.ReadAll(charset.NewReader(body))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		refusal := rpc.Errorf(rpc.InvalidRequest, "the body is over the limit of %d bytes", h.MaxBodySize)
		writeErrorStatus(w, http.StatusRequestEntityTooLarge, refusal)
		return nil, false
	}
	if err != nil {
		WriteError(w, rpc.Errorf(rpc.InvalidRequest, "the body did not arrive whole"))
		return nil, false
	}
	_ = control.SetReadDeadline(time.Time{})
	return params, true
}

// An answer writes one request's messages: as one JSON body or, once an
// operation has begun, as server-sent events.
type answer struct {
	mu        sync.Mutex
	w         http.ResponseWriter
	streaming bool
	done      chan struct{}
}

func (a *answer) ended() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

const opIDHeader = "Monocle-Op-Id"

// send is the request's rpc.Sender.
func (a *answer) send(_ context.Context, m *rpc.Message) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	terminal := m.Type == rpc.TypeResult || m.Type == rpc.TypeError
	return rpc.Encode(m.Data, func(parts ...[]byte) error {
		if m.OpID != "" {
			a.w.Header().Set(opIDHeader, m.OpID)
		}
		if !terminal {
			return a.writeEvent(m.Type, parts)
		}

		// A failed write is not reported here, or rpc would send a second terminal message.
		defer close(a.done)
		failure, failed := m.Data.(*rpc.Error)
		switch {
		case a.streaming:
			_ = a.writeEvent(m.Type, parts)
		case failed:
			WriteError(a.w, failure)
		default:
			writeParts(a.w, http.StatusOK, parts)
		}
		return nil
	})
}
