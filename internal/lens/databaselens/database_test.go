package databaselens_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
)

const export = `{"roas":[{"asn":64496,"prefix":"192.0.2.0/24","maxLength":24}],` +
	`"aspas":[{"customer_asid":64496,"providers":[64497]}]}`

// A source answers each request only when it is given a body.
type source struct {
	*httptest.Server
	bodies   chan string
	requests atomic.Int32
}

func newSource(t *testing.T) *source {
	s := &source{bodies: make(chan string)}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		select {
		case body := <-s.bodies:
			_, _ = io.WriteString(w, body)
		case <-r.Context().Done():
		}
	}))
	t.Cleanup(s.Close)
	return s
}

func status(c *apptest.Conn) api.DatabaseStatusResult {
	return apptest.Result[api.DatabaseStatusResult](c.Call("database.status", `{}`))
}

func TestRequestsShareARefreshUntilTheLastLeaves(t *testing.T) {
	s := newSource(t)
	server := apptest.Start(t, apptest.Settings{"rpki.from": s.URL})
	first, second := server.Dial(), server.Dial()
	starter := first.Start("database.refresh", `{"source":"rpki"}`)
	op := first.Next(starter).OpID
	joiner := second.Start("database.refresh", `{"source":"RPKI"}`)
	if got := second.Next(joiner).OpID; got != op || status(first).Sources["rpki"].OpID != op {
		t.Fatalf("joined %q, not %q", got, op)
	}
	twin := second.Start("database.refresh", `{"source":"rpki"}`)
	second.Next(twin)
	second.Call("cancel", `{"op_id":%q,"request_id":%q}`, op, twin)
	second.Wait(twin).Fails("OPERATION_CANCELLED")
	first.Call("cancel", `{"op_id":%q}`, op)
	first.Wait(starter).Fails("OPERATION_CANCELLED")

	s.bodies <- export
	reply := second.Wait(joiner)
	r := apptest.Result[api.DatabaseRefreshResult](reply)
	if !r.Refreshed.Refreshed || r.Count != 1 || len(reply.Progress) == 0 || s.requests.Load() != 1 {
		t.Errorf("got %+v, with %d progress messages and %d downloads", r, len(reply.Progress), s.requests.Load())
	}

	alone := first.Start("database.refresh", `{"source":"rpki","force":true}`)
	first.Call("cancel", `{"op_id":%q}`, first.Next(alone).OpID)
	first.Wait(alone).Fails("OPERATION_CANCELLED")
	got := status(first)
	if got.Sources["rpki"].State != "ready" || got.SQLite.RPKIROACount != 1 || got.SQLite.RPKIASPACount != 1 {
		t.Errorf("after a cancelled refresh: %+v", got)
	}
}

func TestAllFiveStates(t *testing.T) {
	s := newSource(t)
	dir := t.TempDir()
	c := apptest.Start(t, apptest.Settings{"rpki.from": s.URL, "data_dir": dir}).Dial()
	want := func(c *apptest.Conn, state api.DatasetState) {
		t.Helper()
		if got := status(c).Sources["rpki"]; got.State != state {
			t.Errorf("got %+v, want %s", got, state)
		}
	}
	const validate = `{"prefix":"192.0.2.0/24","asn":64496}`
	want(c, "absent")
	e := c.Call("rpki.validate", validate).Fails("NOT_INITIALIZED")
	if !strings.Contains(e.Message, "database refresh rpki") || status(c).SQLite.Exists {
		t.Errorf("got %q and %+v", e.Message, status(c).SQLite)
	}
	for _, step := range []struct {
		body  string
		state api.DatasetState
	}{{export, "ready"}, {export[:60], "error"}, {export, "ready"}} {
		id := c.Start("database.refresh", `{"source":"rpki"}`)
		c.Next(id)
		want(c, "refreshing")
		s.bodies <- step.body
		c.Wait(id)
		want(c, step.state)
		r := apptest.Result[api.RPKIValidateResult](c.Call("rpki.validate", validate))
		if r.Validation.State != "valid" || r.Stale {
			t.Errorf("in state %s, got %+v", step.state, r)
		}
	}

	time.Sleep(5 * time.Millisecond)
	shortTTL := apptest.Start(t, apptest.Settings{"rpki.cache_ttl_secs": "1ms", "data_dir": dir}).Dial()
	want(shortTTL, "stale")
	if r := apptest.Result[api.RPKIValidateResult](shortTTL.Call("rpki.validate", validate)); !r.Stale {
		t.Errorf("got %+v", r)
	}
}

func TestAllGoesOnPastAFailureAndNamesIt(t *testing.T) {
	c := apptest.Start(t, apptest.Settings{"pfx2as.from": datasettest.File(t, "192.0.2.0\t24\t64496\n")}).Dial()
	e := c.Call("database.refresh", `{"source":"all"}`).Fails("OPERATION_FAILED")
	for _, says := range []string{"rpki was not refreshed", "as2rel was not refreshed", "pfx2as now has 1 row"} {
		if !strings.Contains(e.Message, says) {
			t.Errorf("%q lacks %q", e.Message, says)
		}
	}
}

func TestRefreshingNeedsTheWriteRoleAndObeysTheAccessRules(t *testing.T) {
	server := apptest.Start(t, apptest.Settings{"server.mrt_dirs": t.TempDir()})
	reader, _, err := server.DialWith(http.Header{"Via": {"1.1 proxy"}})
	if err != nil {
		t.Fatal(err)
	}
	for name, method := range apptest.Methods() {
		if method.Role == "write" {
			reader.Call(name, string(method.Examples[0].Params)).Fails("PERMISSION_DENIED")
		}
	}
	c := server.Dial()
	s := newSource(t)
	for _, from := range []string{datasettest.File(t, export), s.URL} {
		c.Call("database.refresh", fmt.Sprintf(`{"source":"rpki","from":%q}`, from)).Fails("PERMISSION_DENIED")
	}
	if got := status(c).Sources["rpki"]; got.State != "absent" || s.requests.Load() != 0 {
		t.Errorf("after refused requests: %+v", got)
	}
}
