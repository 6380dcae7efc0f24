package publicip

import (
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"monocle/internal/fetch"
)

func TestASilentServiceTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := net.Pipe()
		defer server.Close()
		dial := func(context.Context, string, string) (net.Conn, error) { return client, nil }
		fetcher := fetch.New(fetch.Options{SpoolDir: t.TempDir(), Dial: dial})

		began := time.Now()
		_, err := Lookup(t.Context(), fetcher, "http://127.0.0.1/")
		elapsed := time.Since(began)
		if err == nil || !strings.Contains(err.Error(), "did not answer") || elapsed > 2*serviceTimeout {
			t.Errorf("after %v: %v", elapsed, err)
		}
	})
}

func FuzzParseReply(f *testing.F) {
	f.Add("192.0.2.1\n")
	f.Add(`{"ip":"192.0.2.1","asn":{"asn":64496,"prefix":"192.0.2.0/24","rpki":"valid"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		reply, err := parseReply([]byte(body))
		if err != nil {
			return
		}
		if !reply.Addr.IsValid() {
			t.Errorf("accepted %+v without an address", reply)
		}
		if reply.Route != nil && !reply.Route.Prefix.IsValid() {
			t.Errorf("accepted %+v without a prefix", reply.Route)
		}
	})
}
