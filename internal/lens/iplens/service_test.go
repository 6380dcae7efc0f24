package iplens

import (
	"context"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"monocle/internal/fetch"
)

func TestASilentServiceIsGivenUpOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		dial := func(context.Context, string, string) (net.Conn, error) { return near, nil }
		l := Lens{Fetcher: fetch.New(fetch.Options{SpoolDir: t.TempDir(), Dial: dial}), PublicURL: "http://127.0.0.1/"}
		began := time.Now()
		_, _, err := l.askService(t.Context())
		if err == nil || !strings.Contains(err.Error(), "did not answer") || time.Since(began) > 2*serviceTimeout {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
	})
}

func FuzzParseReply(f *testing.F) {
	f.Add("192.0.2.1\n")
	f.Add(`{"ip":"192.0.2.1","asn":{"asn":64496,"prefix":"192.0.2.0/24","rpki":"valid"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		if addr, info, err := parseReply(body); err == nil && (!addr.IsValid() || info.ASN != nil && info.Prefix == "") {
			t.Errorf("accepted %v with %+v", addr, info)
		}
	})
}
