package app_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// startStalling returns a server, and params for a parse that runs on it until
// it is cancelled.
func startStalling(t *testing.T, settings apptest.Settings) (server *apptest.Server, params string) {
	t.Helper()
	archive := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		<-r.Context().Done()
	}))
	t.Cleanup(archive.Close)
	if settings == nil {
		settings = apptest.Settings{}
	}
	settings["server.allow_hosts"] = archive.Listener.Addr().String()
	return apptest.Start(t, settings), fmt.Sprintf(`{"file_path":%q}`, archive.URL)
}

func TestHealth(t *testing.T) {
	server := apptest.Start(t, nil)
	if status, body := get(server, "/health"); status != http.StatusOK || body != "OK" {
		t.Errorf("/health: %d %q", status, body)
	}
	if status, body := get(server, "/ws"); status != http.StatusBadRequest || !strings.Contains(body, "WebSocket") {
		t.Errorf("/ws without an upgrade: %d %q", status, body)
	}
}

func TestEnvelopes(t *testing.T) {
	c := apptest.Start(t, nil).Dial()
	generated := map[string]bool{"": true}
	for _, want := range []struct {
		request, id string // no id: the server makes one
		code        api.ErrorCode
		hasOpID     bool
	}{
		{request: `{"method":"system.info"}`},
		{request: `{"id":null,"method":"system.info","params":null}`},
		{request: "\uFEFF {\"id\":\"é\\n\",\"method\":\"system.info\"}\r\n", id: "é\n"},
		{request: ``, code: "INVALID_REQUEST"},
		{request: `[]`, code: "INVALID_REQUEST"},
		{request: `{"id":"a","method":`, id: "a", code: "INVALID_REQUEST"},
		{request: `{"id":"b"}`, id: "b", code: "INVALID_REQUEST"},
		{request: `{"id":7,"method":"system.info"}`, code: "INVALID_REQUEST"},
		{request: `{"op_id":"x","id":"c","method":"system.info"}`, id: "c", code: "INVALID_REQUEST"},
		{request: `{"id":"d","method":"time.parse","param":{}}`, id: "d", code: "INVALID_REQUEST"},
		{request: `{"id":"e","method":"system.info"}{}`, id: "e", code: "INVALID_REQUEST"},
		{request: `{"id":"f","method":"system.inf"}`, id: "f", code: "UNKNOWN_METHOD"},
		{request: `{"id":"g","method":"time.parse","params":[]}`, id: "g", code: "INVALID_PARAMS"},
		{request: `{"id":"h","method":"parse.start"}`, id: "h", code: "INVALID_PARAMS", hasOpID: true},
	} {
		c.SendText(want.request)
		m, err := c.Receive()
		if err != nil {
			t.Fatal(err)
		}
		code := apptest.Decode[api.ErrorData](t, m.Data).Code
		rightID := m.ID == want.id
		if want.id == "" {
			rightID = !generated[m.ID] // a generated id must be new
		}
		hasOpID := m.OpID != ""
		if !m.Terminal() || code != want.code || hasOpID != want.hasOpID || !rightID {
			t.Errorf("%s: got id %q, op_id %q, %s %s", want.request, m.ID, m.OpID, m.Type, m.Data)
		}
		generated[m.ID] = true
	}
}

func TestAnIDIsRefusedOnlyWhileInFlight(t *testing.T) {
	server, stall := startStalling(t, nil)
	c := server.Dial()
	c.SendText(`{"id":"x","method":"parse.start","params":` + stall + `}`)
	op := c.Next("x").OpID
	c.SendText(`{"id":"x","method":"system.info"}`)
	c.Wait("x").Fails("INVALID_REQUEST")

	c.Call("cancel", `{"op_id":%q}`, op)
	c.Wait("x").Fails("OPERATION_CANCELLED")
	c.SendText(`{"id":"x","method":"system.info"}`)
	apptest.Result[api.SystemInfoResult](c.Wait("x"))
}

func TestCancelReachesOnlyItsOwnConnection(t *testing.T) {
	server, stall := startStalling(t, nil)
	owner, other := server.Dial(), server.Dial()
	for _, method := range []string{"cancel", "parse.cancel"} {
		id := owner.Start("parse.start", stall)
		op := owner.Next(id).OpID
		other.Call(method, `{"op_id":%q}`, op).Fails("INVALID_PARAMS")
		got := apptest.Result[api.CancelResult](owner.Call(method, `{"op_id":%q}`, op))
		if got != (api.CancelResult{Cancelled: true, OpID: op}) {
			t.Errorf("%s answered %+v", method, got)
		}
		owner.Wait(id).Fails("OPERATION_CANCELLED")
		owner.Call(method, `{"op_id":%q}`, op).Fails("INVALID_PARAMS")
	}
}

func TestClosingTheConnectionCancelsItsOperations(t *testing.T) {
	asked, dropped := make(chan struct{}), make(chan struct{})
	archive := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(asked)
		<-r.Context().Done()
		close(dropped)
	}))
	defer archive.Close()
	c := apptest.Start(t, apptest.Settings{"server.allow_hosts": "127.0.0.1", "download.idle_timeout": "1h"}).Dial()
	c.Start("parse.start", `{"file_path":%q}`, archive.URL)
	<-asked
	_ = c.CloseNow()
	<-dropped
}

func TestLimitsNeverBlockCancel(t *testing.T) {
	server, stall := startStalling(t, apptest.Settings{
		"limits.exempt":              "192.0.2.0/24",
		"limits.requests_per_minute": "7",
	})
	c := server.Dial()
	var id, op string
	for range 5 {
		id = c.Start("parse.start", stall)
		op = c.Next(id).OpID
	}
	e := c.Call("parse.start", stall).Fails("RATE_LIMITED")
	if e.Details.RetryAfterSecs < 1 || !strings.Contains(e.Message, "5 operations") {
		t.Errorf("the sixth operation got %+v", e)
	}
	apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`)) // served beside the five
	if e := c.Call("system.info", `{}`).Fails("RATE_LIMITED"); e.Details.RetryAfterSecs < 1 {
		t.Errorf("the eighth request got %+v", e)
	}
	apptest.Result[api.CancelResult](c.Call("cancel", `{"op_id":%q}`, op))
	c.Wait(id).Fails("OPERATION_CANCELLED")
}

func TestLoopbackIsExemptFromLimitsUnlessProxied(t *testing.T) {
	server := apptest.Start(t, nil)
	for range 12 {
		c := server.Dial()
		for range 10 {
			apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`))
		}
	}
	proxied := http.Header{"X-Forwarded-For": {"192.0.2.1"}}
	for i := range 10 {
		c, _, err := server.DialWith(proxied)
		if err != nil {
			t.Fatalf("connection %d: %v", i, err)
		}
		if roles := apptest.Result[api.SystemInfoResult](c.Call("system.info", `{}`)).Roles; len(roles) != 1 {
			t.Errorf("a proxied client has roles %v", roles)
		}
	}
	if _, status, _ := server.DialWith(proxied); status != http.StatusTooManyRequests {
		t.Errorf("the eleventh connection got status %d", status)
	}
}

func TestForeignPagesAndHostsAreRefused(t *testing.T) {
	server := apptest.Start(t, apptest.Settings{"server.allow_origins": "https://ui.example"})
	for _, c := range []struct {
		name, value string
		status      int
	}{
		{"Origin", "https://ui.example", http.StatusSwitchingProtocols},
		{"Origin", "https://other.example", http.StatusForbidden},
		{"Host", "other.example", http.StatusForbidden},
	} {
		if _, status, _ := server.DialWith(http.Header{c.name: {c.value}}); status != c.status {
			t.Errorf("%s: %s got status %d, want %d", c.name, c.value, status, c.status)
		}
	}
}

func TestOversizeMessageClosesWith1009(t *testing.T) {
	c := apptest.Start(t, apptest.Settings{"server.max_message_size": "2000"}).Dial()
	apptest.Result[api.SystemInfoResult](c.Call("system.info", strings.Repeat(" ", 1900)+`{}`))
	c.SendText(strings.Repeat(" ", 1<<20))
	if _, err := c.Receive(); websocket.CloseStatus(err) != websocket.StatusMessageTooBig {
		t.Errorf("got %v", err)
	}
}

func TestPingsGoBothWays(t *testing.T) {
	server := apptest.Start(t, apptest.Settings{"server.ping_interval": "5ms"})
	var pings atomic.Int32
	pinged := make(chan struct{})
	options := &websocket.DialOptions{
		OnPingReceived: func(context.Context, []byte) bool {
			if pings.Add(1) == 3 {
				close(pinged)
			}
			return true
		},
	}
	c, _, err := websocket.Dial(t.Context(), server.URL, options) //nolint:bodyclose // Dial owns the body
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = c.CloseNow() }()
	if err := c.Ping(c.CloseRead(t.Context())); err != nil { // waits for its own payload to come back
		t.Error(err)
	}
	<-pinged
}

func TestIdleTimeoutSparesARunningOperation(t *testing.T) {
	server, stall := startStalling(t, apptest.Settings{"server.connection_timeout": "500ms"})
	busy := server.Dial()
	id := busy.Start("parse.start", stall)
	op := busy.Next(id).OpID
	for range 2 { // so two timeouts pass after busy's last request
		_, err := server.Dial().Receive()
		if closed, _ := errors.AsType[websocket.CloseError](err); !strings.Contains(closed.Reason, "idle") {
			t.Fatalf("an idle connection ended in %v", err)
		}
	}
	apptest.Result[api.CancelResult](busy.Call("cancel", `{"op_id":%q}`, op))
}

func TestShutdownEndsOperationsBeforeConnections(t *testing.T) {
	server, stall := startStalling(t, nil)
	c := server.Dial()
	id := c.Start("parse.start", stall)
	c.Next(id)
	go server.Stop()
	if e := c.Wait(id).Fails("OPERATION_CANCELLED"); !strings.Contains(e.Message, "shutting down") {
		t.Errorf("got %q", e.Message)
	}
	if _, err := c.Receive(); websocket.CloseStatus(err) != websocket.StatusGoingAway {
		t.Errorf("got %v", err)
	}
}

func TestAClientThatStopsReadingHoldsUpNoOne(t *testing.T) {
	server := apptest.Start(t, apptest.Settings{"server.shutdown_timeout": "100ms"})
	stalled := server.Dial()
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	for range 2000 { // far more answers than the socket's buffers hold
		if stalled.Write(ctx, websocket.MessageText, []byte(`{"method":"system.methods"}`)) != nil {
			break
		}
	}
	apptest.Result[api.SystemInfoResult](server.Dial().Call("system.info", `{}`))
	server.Stop()
}
