package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/lxzan/gws"
	"golang.org/x/sync/errgroup"
)

const (
	subscribers  = 1000
	eventsPerRun = 200
	// Each swap of two files of this many VRPs publishes about 700 kB.
	vrpsPerSwap = 5000
)

// eventsSuite measures the delivery of events to many subscribers. Each event
// comes from a refresh, and so has its own commit.
func eventsSuite(ctx context.Context, b *bench) error {
	var files [3]string
	for i, vrps := range []int{1, vrpsPerSwap, vrpsPerSwap} {
		var text strings.Builder
		text.WriteString("ASN,IP Prefix,Max Length,Trust Anchor\n")
		for n := range vrps {
			fmt.Fprintf(&text, "AS%d,2001:db8:%x::/48,48,bench\n", 64500+i, n)
		}
		files[i] = filepath.Join(b.scratch, fmt.Sprint("vrps-", i))
		if err := os.WriteFile(files[i], []byte(text.String()), 0o600); err != nil {
			return err
		}
	}
	server := command{
		b.monocle, "server", "--address", "127.0.0.1", "--port", "0",
		"--mrt-dir", b.scratch, "--data-dir", filepath.Join(b.scratch, "events"),
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}

	var s []sample
	_, err = server.serve(ctx, func(url string) error {
		_, err := command{self, broadcastArg}.serve(ctx, func(bare string) (err error) {
			s, err = b.compare(ctx, fanOut(url, eventsPerRun, files[0]), fanOut(bare, eventsPerRun, files[0]))
			return err
		})
		return err
	})
	if err != nil {
		return err
	}
	who := fmt.Sprintf("%d subscribers", subscribers)
	b.report.speed(who, fmt.Sprintf("%d durable events beside a bare gws broadcast", eventsPerRun), s[0], s[1], 0.5)

	var peaks [2]int64
	for i, swaps := range []int{20, 200} {
		peaks[i], err = server.serve(ctx, func(url string) error {
			return withOneStalled(ctx, url, swaps, files[1:])
		})
		if err != nil {
			return err
		}
	}
	b.report.growth(who, "memory with one stalled, 140 MB behind beside 14 MB", peaks[1], peaks[0], 1.25)
	return nil
}

func withOneStalled(ctx context.Context, url string, swaps int, files []string) error {
	stalled, err := subscribe(url, "rpki.updates", &subscriber{})
	if err != nil {
		return err
	}
	defer stalled.NetConn().Close()
	_, err = fanOut(url, swaps, files...)(ctx)
	return err
}

// fanOut times from the first refresh until every subscriber has every event.
func fanOut(url string, events int, files ...string) trial {
	return func(ctx context.Context) (sample, error) {
		group, ctx := errgroup.WithContext(ctx)
		for range subscribers {
			s := &subscriber{remaining: events, following: make(chan struct{})}
			conn, err := subscribe(url, "database.status", s)
			if err != nil {
				return sample{}, err
			}
			defer context.AfterFunc(ctx, func() { conn.NetConn().Close() })()
			group.Go(func() error {
				conn.ReadLoop()
				if s.remaining != 0 {
					return fmt.Errorf("a subscriber ended %d events short", s.remaining)
				}
				return nil
			})
			select {
			case <-s.following:
			case <-ctx.Done():
				return sample{}, group.Wait()
			}
		}
		start := time.Now()
		group.Go(func() error {
			for i := range events {
				params := map[string]any{"source": "rpki", "from": files[i%len(files)]}
				if err := new(operation).run(url, "database.refresh", params); err != nil {
					return err
				}
			}
			return nil
		})
		err := group.Wait()
		return sample{wall: time.Since(start)}, err
	}
}

type subscriber struct {
	gws.BuiltinEventHandler
	remaining int
	following chan struct{}
}

func subscribe(url, topic string, s *subscriber) (*gws.Conn, error) {
	conn, resp, err := gws.NewClient(s, &gws.ClientOption{Addr: url})
	if err != nil {
		return nil, err
	}
	resp.Body.Close()
	return conn, conn.WriteString(`{"method":"subscribe","params":{"topic":"` + topic + `"}}`)
}

func (s *subscriber) OnMessage(conn *gws.Conn, m *gws.Message) {
	defer m.Close()
	events := bytes.Count(m.Bytes(), []byte(`{"seq":`))
	if events == 0 && bytes.Contains(m.Bytes(), []byte(`"after_seq"`)) {
		close(s.following)
	}
	s.remaining -= events
	if s.remaining <= 0 {
		conn.NetConn().Close()
	}
}
