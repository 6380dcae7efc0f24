package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"monocle/internal/live/rislive/rislivetest"
	"monocle/internal/rpc"
	"monocle/internal/transport/ws"
)

// A bystander is a user who keeps a watch and makes cheap calls while another floods the server.
type bystander struct {
	addr      string
	client    *ws.Client
	feed      *rislivetest.Server
	incidents chan struct{} // gets a value for each incident that is published
	hijacks   int
	took      map[string][]time.Duration
}

func newBystander(ctx context.Context, addr, token string, feed *rislivetest.Server) (*bystander, error) {
	client, err := ws.NewClient(addr, token)
	if err != nil {
		return nil, err
	}
	b := &bystander{
		addr:      addr,
		client:    client,
		feed:      feed,
		incidents: make(chan struct{}, 1000),
		took:      map[string][]time.Duration{},
	}
	if err := b.call(ctx, "watch.create", `{"name":"ours","prefixes":"10.0.0.0/8","origin_asns":64500}`); err != nil {
		return nil, err
	}
	go b.followIncidents(ctx)
	if err := b.validate(ctx); err != nil {
		return nil, err
	}

	// The first hijacks may come before the server has subscribed to the feed.
	for range 30 {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err = b.hijack(attempt)
		cancel()
		if err == nil {
			return b, nil
		}
	}
	return nil, fmt.Errorf("the watch reports nothing: %w", err)
}

func (b *bystander) call(ctx context.Context, method, params string) error {
	_, err := b.client.Do(ctx, method, rpc.Encoded(params), func(*rpc.Message) error { return nil })
	return err
}

func (b *bystander) followIncidents(ctx context.Context) {
	// If this fails, so does the wait for an incident.
	_, _ = b.client.Do(ctx, "subscribe", rpc.Encoded(`{"topic":"incidents"}`), func(m *rpc.Message) error {
		if m.Type == rpc.TypeStream {
			b.incidents <- struct{}{}
		}
		return nil
	})
}

func (b *bystander) ready(ctx context.Context) error {
	tcp := newConnection()
	defer tcp.close()
	_, err := tcp.text(ctx, b.addr+"/ready", "")
	return err
}

func (b *bystander) validate(ctx context.Context) error {
	return b.call(ctx, "rpki.validate", `{"prefix":"1.1.1.0/24","asn":13335}`)
}

func (b *bystander) inspect(ctx context.Context) error {
	return b.call(ctx, "inspect.query", `{"query":"AS3333"}`)
}

// hijack announces a new prefix on the feed, and waits for its incident.
func (b *bystander) hijack(ctx context.Context) error {
	b.hijacks++
	prefix := fmt.Sprintf("10.%d.%d.0/24", b.hijacks/256, b.hijacks%256)
	b.feed.Send(rislivetest.Announce(b.hijacks, 1, prefix, 64511))
	select {
	case <-b.incidents:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// This probe is itself costly. It must get its turn, but has no limit of time.
const costlyProbe = "inspect.query"

func (b *bystander) probeUntilDone(ctx context.Context) error {
	probes := map[string]func(context.Context) error{
		"/ready":        b.ready,
		"rpki.validate": b.validate,
		"an incident":   b.hijack,
		costlyProbe:     b.inspect,
	}
	for ctx.Err() == nil {
		for name, probe := range probes {
			attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
			began := time.Now()
			err := probe(attempt)
			cancel()
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			b.took[name] = append(b.took[name], time.Since(began))
		}
		time.Sleep(200 * time.Millisecond)
	}
	return nil
}

// report prints how long the probes took, and fails if a cheap one was ever slow.
func (b *bystander) report() (err error) {
	fmt.Printf("\n| Another user's | Times | Median, ms | Slowest, ms |\n|---|--:|--:|--:|\n")
	for _, name := range slices.Sorted(maps.Keys(b.took)) {
		times := slices.Sorted(slices.Values(b.took[name]))
		median, slowest := times[len(times)/2], times[len(times)-1]
		fmt.Printf("| %s | %d | %d | %d |\n", name, len(times), median.Milliseconds(), slowest.Milliseconds())
		if slowest > probeLimit && name != costlyProbe {
			err = errors.Join(err, fmt.Errorf("%s took %v", name, slowest))
		}
	}
	return err
}
