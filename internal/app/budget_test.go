package app_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/mrt"
)

const demoHour = `"start_ts":"2024-01-01T00:00:00Z","duration":"1h"`

func TestWorkThatCouldNeverFitNamesTheSetting(t *testing.T) {
	conn := apptest.StartDemo(t, apptest.Settings{"server.max_memory": "2MiB"}).Dial()
	for method, params := range map[string]string{
		"inspect.query": `{"query":"AS64500"}`,
		"irr.expand":    `{"name":"AS-EXAMPLE-METRO"}`,
		"pfx2as.lookup": `{"prefix":"0.0.0.0/0","mode":"covered"}`,
		"parse.start":   `{"file_path":"any.mrt"}`,
		"search.start":  `{"filters":{` + demoHour + `}}`,
		"rib.start":     `{"time":"2024-01-01T00:30:00Z"}`,
		"watch.replay":  `{"prefixes":"198.51.100.0/24",` + demoHour + `}`,
		"time.parse":    `{"times":["` + strings.Repeat("1", 200_000) + `"]}`,
	} {
		failure := conn.Call(method, params).Fails(api.ErrorCodeOperationFailed)
		if !strings.Contains(failure.Message, "server.max_memory") {
			t.Errorf("%s: %s", method, failure.Message)
		}
	}
}

func TestCheapCallsAndCancelsPassAFullBudget(t *testing.T) {
	requested := make(chan struct{}, 2)
	stalled := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		requested <- struct{}{}
		<-r.Context().Done()
	}))
	t.Cleanup(stalled.Close)
	server := apptest.StartDemo(t, apptest.Settings{
		// There is room for a parse or a query, but not for both.
		"server.max_memory":  fmt.Sprint(mrt.ScanMemory(0) + 8<<20),
		"server.allow_hosts": "127.0.0.1",
	})
	greedy, other := server.Dial(), server.Dial()
	running := greedy.Start("parse.start", `{"file_path":%q}`, stalled.URL)
	runningOp := greedy.Next(running).OpID
	<-requested
	queued := greedy.Start("parse.start", `{"file_path":%q}`, stalled.URL)
	queuedOp := greedy.Next(queued).OpID
	query := other.Start("inspect.query", `{"query":"AS64500"}`)
	awaitMetrics(t, server, "budget_waiting 2\n")

	for _, conn := range []*apptest.Conn{greedy, other} {
		apptest.Result[api.RPKIValidateResult](conn.Call("rpki.validate", `{"prefix":"198.51.100.0/24","asn":64500}`))
		apptest.Result[api.Pfx2ASLookupResult](conn.Call("pfx2as.lookup", `{"prefix":"198.51.100.200"}`))
	}
	greedy.Call("cancel", `{"op_id":%q}`, queuedOp)
	greedy.Wait(queued).Fails(api.ErrorCodeOperationCancelled)
	awaitMetrics(t, server, "budget_waiting 1\n")

	greedy.Call("cancel", `{"op_id":%q}`, runningOp)
	apptest.Result[api.InspectQueryResult](other.Wait(query))
	awaitMetrics(t, server, "budget_used_bytes 0\n")
}

func TestAStreamThatIsNotReadGivesWayToAnotherCaller(t *testing.T) {
	t.Parallel()
	server := apptest.StartDemo(t, apptest.Settings{"server.max_memory": fmt.Sprint(mrt.ScanMemory(0) + 8<<20)})
	stalled, other := server.Dial(), server.Dial()
	stalled.SendText(`{"id":"s","method":"parse.start","credit":1,` +
		`"params":{"file_path":"` + demo.UpdatesFile + `","batch_size":1}}`)
	awaitMetrics(t, server, "budget_used_bytes "+strconv.FormatFloat(float64(mrt.ScanMemory(0)), 'g', -1, 64))

	apptest.Result[api.InspectQueryResult](other.Call("inspect.query", `{"query":"AS64500"}`))
	for {
		m, err := stalled.Receive()
		if err != nil {
			t.Fatal(err)
		}
		if m.Terminal() {
			failure := apptest.Decode[api.ErrorData](t, m.Data)
			if failure.Code != api.ErrorCodeRateLimited || !strings.Contains(failure.Message, "not being read") {
				t.Errorf("the stream ended in %s", m.Data)
			}
			return
		}
	}
}
