package apptest

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
)

// Socket is a WebSocket to one of the other protocols.
type Socket struct {
	*websocket.Conn
	t testing.TB
}

// Open connects to a path of the server.
func (s *Server) Open(path string, header http.Header, subprotocols ...string) Socket {
	s.t.Helper()
	url := "ws://" + s.Addr + path
	options := &websocket.DialOptions{HTTPHeader: header, Subprotocols: subprotocols}
	conn, _, err := websocket.Dial(s.t.Context(), url, options) //nolint:bodyclose // Dial owns the body
	if err != nil {
		s.t.Fatal(err)
	}
	conn.SetReadLimit(-1)
	s.t.Cleanup(func() { _ = conn.CloseNow() })
	return Socket{Conn: conn, t: s.t}
}

// Send sends a text message, formatted if there are args. If the connection has
// ended, Hear tells how.
func (s Socket) Send(text string, args ...any) {
	if len(args) > 0 {
		text = fmt.Sprintf(text, args...)
	}
	_ = s.Write(s.t.Context(), websocket.MessageText, []byte(text))
}

// Receive returns the next message, or {"closed":CODE}.
func (s Socket) Receive() string {
	ctx, cancel := context.WithTimeout(s.t.Context(), readTimeout)
	defer cancel()
	_, data, err := s.Read(ctx)
	if err != nil {
		return fmt.Sprintf(`{"closed":%d}`, websocket.CloseStatus(err))
	}
	return string(data)
}

// Expect returns the next message, which must hold each of the parts.
func (s Socket) Expect(parts ...string) string {
	s.t.Helper()
	message := s.Receive()
	for _, part := range parts {
		if !strings.Contains(message, part) {
			s.t.Fatalf("want %q in %.1500q", part, message)
		}
	}
	return message
}
