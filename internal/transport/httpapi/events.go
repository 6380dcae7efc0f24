package httpapi

import (
	"bytes"
	"io"
	"net/http"

	"monocle/internal/rpc"
)

// writeEvent writes one server-sent event, named for the message's type.
func (a *answer) writeEvent(name rpc.Type, data [][]byte) error {
	if !a.streaming {
		a.streaming = true
		h := a.w.Header()
		h.Set("Content-Type", "text/event-stream")
		h.Set("Cache-Control", "no-store")
		h.Set("X-Accel-Buffering", "no") // nginx would hold the events back
	}
	_, _ = io.WriteString(a.w, "event: "+string(name)+"\ndata: ")
	for _, part := range data {
		// In JSON a raw newline is only spacing, but here it would end the data.
		for line := range bytes.SplitSeq(part, []byte("\n")) {
			_, _ = a.w.Write(line)
		}
	}
	if _, err := io.WriteString(a.w, "\n\n"); err != nil {
		return rpc.ErrClosed
	}
	if err := http.NewResponseController(a.w).Flush(); err != nil {
		return rpc.ErrClosed
	}
	return nil
}
