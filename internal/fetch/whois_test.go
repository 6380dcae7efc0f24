package fetch_test

import (
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"monocle/internal/fetch"
)

func TestAWhoisServerMayBuildItsAnswerBeforeTheFirstByte(t *testing.T) {
	for name, test := range map[string]struct {
		beforeFirst, beforeSecond time.Duration
		wantErr                   bool
	}{
		"slow to start":     {beforeFirst: 9 * time.Minute},
		"never starts":      {beforeFirst: time.Hour, wantErr: true},
		"stalls in between": {beforeSecond: time.Minute, wantErr: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			client, server := net.Pipe()
			served := make(chan struct{})
			go func() {
				defer close(served)
				defer server.Close()
				_, _ = server.Read(make([]byte, 100))
				for _, pause := range []time.Duration{test.beforeFirst, test.beforeSecond} {
					time.Sleep(pause)
					_, _ = io.WriteString(server, "%\n")
				}
			}()
			dial := func(context.Context, string, string) (net.Conn, error) { return client, nil }
			f := fetch.New(fetch.Options{IdleTimeout: 30 * time.Second, Dial: dial})
			err := f.QueryWhois(t.Context(), "127.0.0.1:43", "query\n", func(answer io.Reader) error {
				_, err := io.ReadAll(answer)
				return err
			})
			if (err != nil) != test.wantErr {
				t.Errorf("%s: got %v", name, err)
			}
			<-served
		})
	}
}
