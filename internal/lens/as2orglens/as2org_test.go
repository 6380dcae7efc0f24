package as2orglens_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func TestBootstrapThenSearch(t *testing.T) {
	source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "1 ALPHA, NL\n2 BETA1, DE\n")
	}))
	defer source.Close()
	c := apptest.Start(t, apptest.Settings{"asinfo.from": source.URL}).Dial()
	c.Call("as2org.search", `{"query":"alpha"}`).Fails(api.ErrorCodeNotInitialized)
	for _, method := range []string{"as2org.bootstrap", "inspect.refresh"} {
		if r := apptest.Result[api.InspectRefreshResult](c.Call(method, `{"force":true}`)); r.ASCount != 2 {
			t.Errorf("%s gave %+v", method, r)
		}
	}
	for params, want := range map[string]string{
		`{"query":"alpha","name_only":true,"asn_only":false,"country_only":false,` +
			`"full_country":false,"full_table":false}`: "[{1 ALPHA NL }]",

		`{"query":["beta","AS1",2]}`:                             "[{2 BETA1 DE } {1 ALPHA NL }]",
		`{"query":"1","name_only":true}`:                         "[{2 BETA1 DE }]",
		`{"query":"de","country_only":true,"full_country":true}`: "[{2 BETA1 Germany }]",
	} {
		result := apptest.Result[api.AS2OrgSearchResult](c.Call("as2org.search", "%s", params))
		if got := fmt.Sprint(result.Results); got != want {
			t.Errorf("%s gave %s, want %s", params, got, want)
		}
	}
	c.Call("as2org.search", `{"query":"alpha","asn_only":true}`).Fails(api.ErrorCodeInvalidParams)
	c.Call("as2org.search", `{"query":"1","asn_only":true,"name_only":true}`).Fails(api.ErrorCodeInvalidParams)
}
