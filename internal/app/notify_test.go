package app_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func TestDestinationsAreListedAndTested(t *testing.T) {
	bodies := make(chan string, 1)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
	}))
	defer hook.Close()
	settings := apptest.Settings{"notify.ops.kind": "webhook", "notify.ops.url": hook.URL + "/SECRET"}

	server := apptest.Start(t, settings)
	conn := server.Dial()
	listed := apptest.Result[api.NotifyListResult](conn.Call("notify.list", `{}`)).Destinations
	if len(listed) != 1 || listed[0].Address != hook.URL || listed[0].State != api.DeliveryStateOk {
		t.Errorf("the destinations are %+v", listed)
	}
	if !apptest.Result[api.NotifyTestResult](conn.Call("notify.test", `{"name": "ops"}`)).Sent {
		t.Fatal("the sample was not sent")
	}
	if body := <-bodies; !strings.Contains(body, `"evidence_url":"http://`+server.Addr+`/"`) {
		t.Errorf("the sample does not link to the server: %s", body)
	}

	demo := apptest.StartDemo(t, settings).Dial()
	if listed := apptest.Result[api.NotifyListResult](demo.Call("notify.list", `{}`)).Destinations; len(listed) > 0 {
		t.Errorf("the demo would tell %+v", listed)
	}
}
