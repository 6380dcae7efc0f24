package iplens_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// A fixture is a server whose outside sources are all on loopback.
type fixture struct {
	*apptest.Conn
	reply atomic.Value // of the address service; empty for none
	asked atomic.Int64
}

func start(t *testing.T) *fixture {
	f := new(fixture)
	files := map[string]string{
		"/pfx2as": "11.0.0.0\t8\t2\n11.1.0.0\t16\t1_2\n2a00::\t32\t2\n",
		"/asinfo": "1 ALPHA, NL\n2 BETA, DE\n",
		"/rpki":   `{"roas":[{"asn":1,"prefix":"11.1.0.0/16","maxLength":16}]}`,
	}
	outside := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		body, isFile := files[r.URL.Path]
		if !isFile {
			f.asked.Add(1)
			body, _ = f.reply.Load().(string)
		}
		if body == "" {
			out.WriteHeader(http.StatusNotFound)
		}
		_, _ = io.WriteString(out, body)
	}))
	t.Cleanup(outside.Close)
	settings := apptest.Settings{"ip.public_url": outside.URL + "/ip?key=secret"}
	for path := range files {
		settings[path[1:]+".from"] = outside.URL + path
	}
	f.Conn = apptest.Start(t, settings).Dial()
	return f
}

func (f *fixture) load(names ...string) {
	for _, name := range names {
		apptest.Result[api.DatabaseRefreshResult](f.Call("database.refresh", `{"source":%q}`, name))
	}
}

func expect(t *testing.T, reply apptest.Reply, want string) {
	t.Helper()
	r := apptest.Result[api.IPInfo](reply)
	asn := ""
	if r.ASN != nil {
		asn = fmt.Sprint(*r.ASN)
	}
	got := fmt.Sprintln(r.IP, r.Prefix, asn, r.ASName, r.Country, r.RPKI, r.Reserved, len(r.Origins), r.MissingDatasets)
	got = strings.Join(strings.Fields(got), " ")
	if got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestLookupUsesOnlyWhatIsLoaded(t *testing.T) {
	f := start(t)
	f.Call("ip.lookup", `{"ip":"11.1.0.1"}`).Fails(api.ErrorCodeNotInitialized)
	expect(t, f.Call("ip.lookup", `{"ip":"192.168.0.1"}`), "192.168.0.1 private use (RFC 1918) 0 [pfx2as]")
	f.load("pfx2as")
	expect(t, f.Call("ip.lookup", `{"ip":"11.9.0.1"}`), "11.9.0.1 11.0.0.0/8 2 1 [rpki asinfo]")
	f.load("asinfo", "rpki")
	expect(t, f.Call("ip.lookup", `{"ip":" ::ffff:11.1.0.1 "}`), "11.1.0.1 11.1.0.0/16 1 ALPHA NL valid 2 []")
	expect(t, f.Call("ip.lookup", `{"ip":"2A00::1"}`), "2a00::1 2a00::/32 2 BETA DE notfound 1 []")
	expect(t, f.Call("ip.lookup", `{"ip":"12.0.0.1"}`), "12.0.0.1 0 []")
	expect(t, f.Call("ip.lookup", `{"ip":"11.1.0.1","simple":true}`), "11.1.0.1 0 []")
	f.Call("ip.lookup", `{"ip":"11.0.0.0/8"}`).Fails(api.ErrorCodeInvalidParams)
	if e := f.Call("ip.lookup", `{}`).Fails(api.ErrorCodeInvalidParams); !strings.Contains(e.Message, "ip.public") {
		t.Errorf("%q does not point to ip.public", e.Message)
	}
	if n := f.asked.Load(); n != 0 {
		t.Errorf("the address service was asked %d times", n)
	}
}

func TestPublicPrefersLocalDataToTheService(t *testing.T) {
	f := start(t)
	f.reply.Store(`{"ip":"11.9.0.1","country":"FR",` +
		`"asn":{"asn":7,"prefix":"11.9.0.0/24","rpki":"unknown","name":"SEVEN","country":"BE"}}`)
	expect(t, f.Call("ip.public", `{}`), "11.9.0.1 11.9.0.0/24 7 SEVEN BE notfound 0 [pfx2as]")
	expect(t, f.Call("ip.public", `{"simple":true}`), "11.9.0.1 0 []")
	f.load("pfx2as", "asinfo")
	expect(t, f.Call("ip.public", `{}`), "11.9.0.1 11.0.0.0/8 2 BETA DE 1 [rpki]")
	replies := []string{"\ufeff12.0.0.1\r\n", `{"ip":"12.0.0.1","asn":null}`, `{"ip":"12.0.0.1","asn":"AS7"}`}
	for _, reply := range replies {
		f.reply.Store(reply)
		expect(t, f.Call("ip.public", `{}`), "12.0.0.1 0 []")
	}
}

func TestPublicSaysWhyTheServiceFailed(t *testing.T) {
	f := start(t)
	for reply, want := range map[string]string{
		"": "404", "<html>Log in</html>": "no IP address", "12.0.0.1" + strings.Repeat(" ", 1<<17): "larger than",
	} {
		f.reply.Store(reply)
		e := f.Call("ip.public", `{}`).Fails(api.ErrorCodeOperationFailed)
		if !strings.Contains(e.Message, want) || strings.Contains(e.Message, "secret") {
			t.Errorf("got %q, want %q and no key", e.Message, want)
		}
	}
}
