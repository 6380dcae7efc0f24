// Package ws carries Monocle's JSON envelope over a WebSocket, on both ends.
package ws

import (
	"context"
	"net/http"

	"monocle/internal/auth"
	"monocle/internal/panics"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/socket"
)

// Handler serves the envelope protocol.
type Handler struct {
	Gate   *auth.Gate
	Hub    *socket.Hub
	Server *rpc.Server
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	caller, err := h.Gate.Admit(r)
	if err != nil {
		httpapi.WriteError(w, err)
		return
	}
	if !socket.IsHandshake(r) {
		err := rpc.Errorf(rpc.InvalidRequest, "this is a WebSocket endpoint; connect to it with a ws:// URL")
		httpapi.WriteError(w, err)
		return
	}

	var conn *socket.Conn // set before the first request is read
	session, err := h.Server.Open(caller, func(ctx context.Context, m *rpc.Message) error {
		send := conn.Send
		if m.OpID == "" { // the one answer of a call that cannot be cancelled
			send = conn.SendLast
		}
		return rpc.Encode(m, func(parts ...[]byte) error { return send(ctx, parts...) })
	})
	if err != nil {
		httpapi.WriteError(w, err)
		return
	}
	defer session.Close()

	conn, err = h.Hub.Upgrade(w, r, protocol{session})
	if err != nil {
		return // Upgrade has answered the request
	}
	session.OnEviction(conn.CloseWithError)
	conn.Serve()
}

// protocol adapts a session to socket.Protocol.
type protocol struct{ *rpc.Session }

func (p protocol) Receive(data []byte) {
	var req rpc.Request
	err := panics.Catch(func() (err error) {
		req, err = parseRequest(data)
		return err
	})
	if err != nil {
		p.Refuse(req, err)
		return
	}
	p.Handle(req)
}
