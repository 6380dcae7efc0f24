package socket_test

import (
	"bufio"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"monocle/internal/transport/socket"
)

// A faultyProtocol panics in one of its methods.
type faultyProtocol struct{ fault string }

func (p faultyProtocol) reach(place string) {
	if p.fault == place {
		panic("bug in " + place)
	}
}

func (p faultyProtocol) Receive([]byte)  { p.reach("Receive") }
func (p faultyProtocol) Abort()          { p.reach("Abort") }
func (p faultyProtocol) NotifyShutdown() { p.reach("NotifyShutdown") }

func (p faultyProtocol) IdleFor() time.Duration {
	p.reach("IdleFor")
	return 0
}

// A faultyResponse is hijacked as a network connection that panics on the message "poison".
type faultyResponse struct{ http.ResponseWriter }

func (w faultyResponse) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	return faultyConn{Conn: conn}, buffered, err
}

type faultyConn struct{ net.Conn }

func (c faultyConn) Write(data []byte) (int, error) {
	if strings.HasSuffix(string(data), "poison") {
		panic("bug in Write")
	}
	return c.Conn.Write(data)
}

// logLines passes on each line of a log.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestAPanicIsLoggedAndEndsOnlyItsConnection(t *testing.T) {
	const noCloseFrame = -1
	for fault, wantClose := range map[string]websocket.StatusCode{
		"Receive":        socket.CloseInternal,
		"IdleFor":        socket.CloseInternal,
		"Go":             socket.CloseInternal,
		"NotifyShutdown": socket.CloseInternal,
		"Abort":          socket.CloseNormal,
		"Write":          noCloseFrame,
	} {
		t.Run(fault, func(t *testing.T) {
			log := make(logLines, 10)
			hub := socket.NewHub(socket.Options{
				IdleTimeout: time.Millisecond,
				Log:         slog.New(slog.NewTextHandler(log, nil)),
			})
			protocol := faultyProtocol{fault: fault}
			conns := make(chan *socket.Conn, 1)
			web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				conn, err := hub.Upgrade(faultyResponse{ResponseWriter: w}, r, protocol)
				if err == nil {
					conns <- conn
					conn.Serve()
				}
			}))
			defer web.Close()
			c := (&server{t: t, url: web.URL}).dial("/", nil)
			conn := receive(t, conns, "the server's end")

			switch fault {
			case "Receive":
				c.send("hello")
			case "Go":
				conn.Go(func() { protocol.reach("Go") })
			case "NotifyShutdown":
				go hub.Shutdown(testContext(t)) //nolint:errcheck // the close frame is what is tested
			case "Abort":
				conn.Close(socket.CloseNormal, "")
			case "Write":
				check(t, conn.Send(t.Context(), []byte("poison")))
			}
			if _, _, err := c.Read(testContext(t)); err == nil || websocket.CloseStatus(err) != wantClose {
				t.Errorf("got %v, want a close with %v", err, wantClose)
			}
			line := receive(t, log, "the log")
			if !strings.Contains(line, "bug in "+fault) || !strings.Contains(line, "guard_test.go") {
				t.Errorf("the log has %s", line)
			}
			check(t, hub.Shutdown(testContext(t))) // It returns only when the connection has ended.
		})
	}
}
