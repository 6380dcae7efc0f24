package databaselens_test

import (
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/rpki/rtr/rtrtest"
)

func TestAClientsValidatorIsHeldToTheHostPolicy(t *testing.T) {
	allowed := rtrtest.Start(t, "192.0.2.0/24 64496")
	other := rtrtest.Start(t, "192.0.2.0/24 666")
	settings := apptest.Settings{"server.allow_hosts": strings.TrimPrefix(allowed.Location, "rtr://")}
	conn := apptest.Start(t, settings).Dial()
	for _, params := range []string{`{"source":"rpki","from":%q}`, `{"source":"rpki","rtr_endpoint":%q}`} {
		conn.Call("database.refresh", params, other.Location).Fails(api.ErrorCodePermissionDenied)
		result := apptest.Result[api.DatabaseRefreshResult](conn.Call("database.refresh", params, allowed.Location))
		if result.Count != 1 {
			t.Errorf("got %+v", result)
		}
	}
	const withEndpoint = `{"source":%q,"rtr_endpoint":%q}`
	conn.Call("database.refresh", withEndpoint, "all", other.Location).Fails(api.ErrorCodePermissionDenied)
	if _, queries := other.Counts(); queries != 0 {
		t.Errorf("the forbidden validator had %d queries", queries)
	}
	conn.Call("database.refresh", `{"source":"rpki","rtr_endpoint":"host:port"}`).Fails(api.ErrorCodeInvalidParams)
	conn.Call("database.refresh", withEndpoint, "asinfo", other.Location).Fails(api.ErrorCodeInvalidParams)
}
