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

// Dialect holds the names that differ between IRRd's draft of the protocol and its releases.
type Dialect struct {
	maxSerialKey   string // in the header of the download
	afterSerialKey string // in a request to subscribe
	serialKey      string // in a journal entry
	eventType      string // the message_type of an event
	released       bool
}

// The dialects.
var (
	Draft = Dialect{
		maxSerialKey:   "max_serial_journal",
		afterSerialKey: "after_journal_serial",
		serialKey:      "serial_journal",
		eventType:      "event_rpsl",
	}
	Released = Dialect{
		maxSerialKey:   "max_serial_global",
		afterSerialKey: "after_global_serial",
		serialKey:      "serial_global",
		eventType:      "event",
		released:       true,
	}
)

// Handler answers a WebSocket handshake with the stream, and any other request with the download.
type Handler struct {
	Gate    *auth.Gate
	Hub     *socket.Hub
	Server  *rpc.Server
	Mirror  *irrdata.Mirror
	Dialect Dialect
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if socket.IsHandshake(r) {
		h.serveStream(w, r)
	} else {
		h.serveDownload(w, r)
	}
}

func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000+00:00") }
