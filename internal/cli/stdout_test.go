package cli_test

import (
	"bytes"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"monocle/internal/app/apptest"
	"monocle/internal/cli"
)

// A pausedWriter stands for a client that is stopped at its first output until the server has gone.
type pausedWriter struct {
	paused chan<- struct{}
	gone   <-chan struct{}
}

func (w pausedWriter) Write(p []byte) (int, error) {
	select {
	case w.paused <- struct{}{}:
	case <-w.gone:
	}
	<-w.gone
	return len(p), nil
}

// The client wakes to find pings and no server, so it is its pong that fails, with EPIPE.
func TestAServerThatGoesWhileTheClientIsPausedIsAFailure(t *testing.T) {
	for _, args := range [][]string{{"live"}, {"subscribe", "incidents"}, {"call", "live.start"}} {
		paused, gone := make(chan struct{}), make(chan struct{})
		server := httptest.NewUnstartedServer(nil)
		var raw net.Conn
		server.Config.ConnState = func(conn net.Conn, state http.ConnState) {
			if state == http.StateHijacked {
				raw = conn
			}
		}
		server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			defer close(gone)
			conn, err := websocket.Accept(w, r, nil)
			if err != nil {
				t.Error(err)
				return
			}
			const batch = `{"id":"1","type":"stream","data":{"text":"row\n","events":[{"seq":1}]}}`
			_, _, readErr := conn.Read(r.Context())
			if err := errors.Join(readErr, conn.Write(r.Context(), websocket.MessageText, []byte(batch))); err != nil {
				t.Error(err)
				return
			}
			<-paused
			const emptyPing = "\x89\x00"
			_, _ = raw.Write([]byte(strings.Repeat(emptyPing, 100)))
			_ = conn.CloseNow()
		})
		server.Start()

		var stderr bytes.Buffer
		stdout := pausedWriter{paused: paused, gone: gone}
		env := cli.Env{Stdout: stdout, Stderr: &stderr, LookupEnv: apptest.Env(t.TempDir())}
		status := cli.Run(t.Context(), append([]string{"--remote", server.URL}, args...), env)
		if status != 1 || !strings.Contains(stderr.String(), "the connection to the server was lost") {
			t.Errorf("%q: status %d, stderr %q", args, status, &stderr)
		}
		server.Close()
	}
}
