// Package irrstream serves the IRR mirror as IRRd's event stream: a download of
// every object, and a WebSocket of the changes after it.
package irrstream

import (
	"net/http"
	"time"

	"monocle/internal/auth"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/rpc"
	"monocle/internal/transport/socket"
)

// Dialect is the names that differ between IRRd's draft and its releases.
type Dialect struct {
	maxSerial, afterSerial, serial, event string
	released                              bool
}

// The dialects.
var (
	Draft    = Dialect{"max_serial_journal", "after_journal_serial", "serial_journal", "event_rpsl", false}
	Released = Dialect{"max_serial_global", "after_global_serial", "serial_global", "event", true}
)

// Handler serves the stream to a WebSocket handshake, and otherwise the download.
type Handler struct {
	Gate    *auth.Gate
	Hub     *socket.Hub
	Server  *rpc.Server
	Mirror  *irrdata.Mirror
	Dialect Dialect
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if socket.IsHandshake(r) {
		h.stream(w, r)
	} else {
		h.download(w, r)
	}
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000+00:00") }
