// Package httpapi serves methods over plain HTTP, and has the helpers with which
// other transports answer HTTP requests.
package httpapi

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"monocle/internal/rpc"
)

// Health answers OK for as long as the server is up.
func Health(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, "OK")
}

var statuses = map[rpc.Code]int{
	rpc.InvalidRequest:     http.StatusBadRequest,
	rpc.UnknownMethod:      http.StatusNotFound,
	rpc.InvalidParams:      http.StatusBadRequest,
	rpc.OperationFailed:    http.StatusUnprocessableEntity,
	rpc.OperationCancelled: http.StatusServiceUnavailable,
	rpc.NotInitialized:     http.StatusServiceUnavailable,
	rpc.RateLimited:        http.StatusTooManyRequests,
	rpc.InternalError:      http.StatusInternalServerError,
	rpc.Unauthenticated:    http.StatusUnauthorized,
	rpc.PermissionDenied:   http.StatusForbidden,
}

// Status returns the HTTP status that fits a code.
func Status(code rpc.Code) int { return statuses[code] }

// WriteError answers with err as JSON, under a fitting status.
func WriteError(w http.ResponseWriter, err error) {
	e, ok := errors.AsType[*rpc.Error](err)
	if !ok {
		e = rpc.Errorf(rpc.InternalError, "internal error")
	}
	if wait := e.Details.RetryAfterSecs; wait > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(wait))
	}
	if e.Code == rpc.Unauthenticated {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	writeErrorStatus(w, statuses[e.Code], e)
}

func writeErrorStatus(w http.ResponseWriter, status int, e *rpc.Error) {
	body, _ := rpc.Marshal(e) // its details hold only decoded JSON
	writeParts(w, status, [][]byte{body})
}

func writeParts(w http.ResponseWriter, status int, json [][]byte) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	for _, part := range json {
		_, _ = w.Write(part) // it fails only if the client has gone
	}
	_, _ = io.WriteString(w, "\n")
}
