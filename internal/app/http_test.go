package app_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func TestEveryExampleWorksOverHTTP(t *testing.T) {
	server := apptest.StartDemo(t, nil)
	for name, method := range apptest.Methods() {
		for _, example := range method.Examples {
			if reply := server.Post(name, string(example.Params)); string(reply.Error.Code) != example.Error {
				t.Errorf("%s %s: got %+v, want error %q", name, example.Params, reply.Error, example.Error)
			}
		}
	}
}

func TestHTTPStatuses(t *testing.T) {
	server := apptest.Start(t, apptest.Settings{"server.max_message_size": "2000", "limits.requests_per_minute": "1"})
	proxied := http.Header{"Via": {"1.1 proxy"}}
	for _, c := range []struct {
		verb, path, body string
		header           http.Header
		status           int
		code             api.ErrorCode
	}{
		{verb: "POST", path: "system.info", status: 200},
		{verb: "POST", path: "country.lookup", body: "\uFEFF{\"query\":\"nl\"}\r\n", status: 200},
		{verb: "POST", path: "country.lookup", body: "query=nl", status: 400, code: "INVALID_PARAMS"},
		{verb: "POST", path: "country.lookup", body: `{"query":"nl"} {}`, status: 400, code: "INVALID_PARAMS"},
		{verb: "POST", path: "country.lookup?query=nl", status: 400, code: "INVALID_REQUEST"},
		{verb: "POST", path: "parse.start", body: "{}", status: 400, code: "INVALID_PARAMS"},
		{verb: "POST", path: "no/such", status: 404, code: "UNKNOWN_METHOD"},
		{verb: "GET", path: "system.info", status: 405, code: "INVALID_REQUEST"},
		{verb: "POST", path: "system.info", body: strings.Repeat(" ", 2001), status: 413, code: "INVALID_REQUEST"},
		{verb: "POST", path: "rpki.roas", status: 503, code: "NOT_INITIALIZED"},
		{
			verb:   "POST",
			path:   "system.info",
			header: http.Header{"Origin": {"https://other.example"}},
			status: 403,
			code:   "PERMISSION_DENIED",
		},
		{verb: "POST", path: "database.clear_cache", header: proxied, status: 403, code: "PERMISSION_DENIED"},
		{verb: "POST", path: "system.info", header: proxied, status: 429, code: "RATE_LIMITED"},
	} {
		response := server.Request(c.verb, "/api/"+c.path, c.body, c.header)
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		code := apptest.Decode[api.ErrorData](t, body).Code
		hasRetryAfter := response.Header.Get("Retry-After") != ""
		wantRetryAfter := c.status == http.StatusTooManyRequests
		if response.StatusCode != c.status || code != c.code || hasRetryAfter != wantRetryAfter {
			t.Errorf("%s %s: got %d %s", c.verb, c.path, response.StatusCode, body)
		}
	}

	preflight := server.Request("OPTIONS", "/api/system.info", "", http.Header{"Origin": {"http://localhost:5173"}})
	defer preflight.Body.Close()
	allowed := preflight.Header.Get("Access-Control-Allow-Origin")
	if preflight.StatusCode != http.StatusNoContent || allowed != "http://localhost:5173" {
		t.Errorf("a local page's preflight got %d, %v", preflight.StatusCode, preflight.Header)
	}
}

func TestDisconnectingCancelsAnEventStream(t *testing.T) {
	asked, dropped := make(chan struct{}), make(chan struct{})
	archive := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(asked)
		<-r.Context().Done()
		close(dropped)
	}))
	defer archive.Close()
	server := apptest.Start(t, apptest.Settings{"server.allow_hosts": "127.0.0.1", "download.idle_timeout": "1h"})
	response := server.Request("POST", "/api/parse.start", fmt.Sprintf(`{"file_path":%q}`, archive.URL), nil)
	first, _ := bufio.NewReader(response.Body).ReadString('\n')
	if first != "event: progress\n" || response.Header.Get("Monocle-Op-Id") == "" {
		t.Errorf("got %q and %v", first, response.Header)
	}
	<-asked
	response.Body.Close()
	<-dropped
}

func TestAStreamSendsOnlyWhatItHasCreditFor(t *testing.T) {
	c := apptest.StartDemo(t, apptest.Settings{
		"limits.exempt":              "192.0.2.0/24",
		"limits.requests_per_minute": "2",
	}).Dial()
	const params = `{"file_path":"synthetic-updates.mrt","batch_size":1}`
	c.SendText(`{"id":"s","method":"parse.start","params":` + params + `,"credit":3}`)
	op := c.Next("s").OpID
	batches := 0
	readTo := func(n int) {
		for batches < n {
			if m := c.Next("s"); m.Type == "stream" {
				batches++
			} else if m.Terminal() {
				t.Fatalf("ended in %s", m.Data)
			}
		}
	}
	for total := 3; total < 20; total += 2 { // more grants than the request limit would allow
		readTo(total)
		if !apptest.Result[api.CreditResult](c.Call("credit", `{"op_id":%q,"messages":2}`, op)).Granted {
			t.Fatal("a grant was refused")
		}
	}
	readTo(21)
	c.Call("cancel", `{"op_id":%q}`, op)
	if rest := c.Wait("s"); len(rest.Stream) > 0 || rest.Error.Code != "OPERATION_CANCELLED" {
		t.Errorf("%d batches came without credit, and then %+v", len(rest.Stream), rest.Error)
	}
	if got := c.Call("credit", `{"op_id":%q,"messages":1}`, op).Result; string(got) != `{"granted":false}` {
		t.Errorf("a late grant got %s", got)
	}
}

func TestTheConsoleIsServedUnderAStrictPolicy(t *testing.T) {
	server := apptest.Start(t, nil)
	page := server.Request("GET", "/", "", nil)
	defer page.Body.Close()
	body, _ := io.ReadAll(page.Body)
	policy := page.Header.Get("Content-Security-Policy")
	strict := strings.Contains(policy, "default-src 'none'") && !strings.Contains(policy, "unsafe")
	if !strings.Contains(string(body), "<title>") || !strict {
		t.Errorf("got %.100q under %q", body, policy)
	}
	for _, c := range []struct {
		path   string
		header http.Header
		status int
	}{
		{"/", http.Header{"If-None-Match": {page.Header.Get("ETag")}}, http.StatusNotModified},
		{"/embed.go", nil, http.StatusNotFound},
		{"/", http.Header{"Host": {"other.example"}}, http.StatusForbidden},
	} {
		response := server.Request("GET", c.path, "", c.header)
		response.Body.Close()
		if response.StatusCode != c.status {
			t.Errorf("%s with %v: got %d", c.path, c.header, response.StatusCode)
		}
	}
}
