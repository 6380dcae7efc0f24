package stomp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

const (
	maxSubscriptions = 200
	queuePrefix      = "/user/queue/"
	topicPrefix      = "/topic/"
	shutdownTopic    = "/topic/shutdown"
)

type subscription struct {
	id, destination string // as the client wrote them
	path            string // the destination, trimmed
	acked           bool
	follower        string // for a topic, the id of the request that follows it
	ended           atomic.Bool
}

func (c *connection) subscribe(f *frame, version string) error {
	s := &subscription{id: f.get("id"), destination: f.get("destination"), acked: cmp.Or(f.get("ack"), "auto") != "auto"}
	if s.path = strings.TrimSpace(s.destination); version == "1.0" {
		s.id = cmp.Or(s.id, s.destination)
	}
	topic, isTopic := strings.CutPrefix(s.path, topicPrefix)
	if isTopic && s.path != shutdownTopic {
		s.follower = c.nextID()
	}
	c.mu.Lock()
	taken, count := slices.ContainsFunc(c.subs, func(other *subscription) bool { return other.id == s.id }), len(c.subs)
	c.subs = append(c.subs, s)
	c.mu.Unlock()
	switch {
	case s.id == "" || taken:
		return errors.New("SUBSCRIBE needs an id that is not in use")
	case count >= maxSubscriptions:
		return fmt.Errorf("a connection may have %d subscriptions", maxSubscriptions)
	case !isTopic && !strings.HasPrefix(s.path, queuePrefix):
		return fmt.Errorf("cannot subscribe to %.100q; a destination starts with %s or %s", s.path, queuePrefix, topicPrefix)
	case s.follower == "":
		return nil
	}
	return c.follow(s, strings.ReplaceAll(topic, "/", "."), strings.TrimSpace(f.get("after-seq")))
}

// follow returns once the subscription has its place in the topic, so that its
// receipt promises every later event.
func (c *connection) follow(s *subscription, topic, after string) error {
	params := api.SubscribeParams{Topic: api.Topic(topic)}
	if after != "" {
		seq, err := strconv.ParseInt(after, 10, 64)
		if params.AfterSeq = &seq; err != nil {
			return errors.New("after-seq must be a whole number")
		}
	}
	encoded, err := rpc.Marshal(params)
	if err != nil {
		return err
	}
	begun := make(chan error, 1)
	var once sync.Once
	c.session.Handle(rpc.Request{ID: s.follower, Method: string(api.Subscribe), Params: encoded, Reply: func(ctx context.Context, m *rpc.Message) error {
		switch data := m.Data.(type) {
		case *api.SubscribeProgress:
			once.Do(func() { begun <- nil })
		case *api.EventBatch:
			return c.publish(ctx, s, data)
		case *rpc.Error:
			first := false
			if once.Do(func() { first = true; begun <- data }); !first && data.Code != rpc.OperationCancelled {
				c.fail(data, "")
			}
		}
		return nil
	}})
	select {
	case err = <-begun:
	case <-c.ctx.Done():
	}
	return err
}

func (c *connection) publish(ctx context.Context, s *subscription, batch *api.EventBatch) error {
	events, err := page.Split(batch, "events")
	for i := 0; i < len(events.Rows) && err == nil; i++ {
		err = c.deliver(ctx, c.socket.Send, s, []byte(`{"code":0,"data":[`), events.Rows[i], []byte(`],"meta":{"complete":false}}`))
	}
	return err
}

func (c *connection) unsubscribe(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.subs = slices.DeleteFunc(c.subs, func(s *subscription) bool {
		if s.id == id {
			s.ended.Store(true)
			c.session.CancelRequest(s.follower)
		}
		return s.id == id
	})
	for r := range c.requests {
		if !slices.ContainsFunc(r.listeners, func(s *subscription) bool { return !s.ended.Load() }) {
			r.cancel()
		}
	}
}

// listeners returns the subscriptions to a destination, or only the one that is named.
func (c *connection) listeners(path, named string) (found []*subscription) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.subs {
		if s.path == path && s.id == named {
			return []*subscription{s}
		}
		if s.path == path {
			found = append(found, s)
		}
	}
	return found
}

// deliver sends one MESSAGE as one WebSocket message, as old clients need.
func (c *connection) deliver(ctx context.Context, send func(context.Context, ...[]byte) error, s *subscription, body ...[]byte) error {
	if s.ended.Load() {
		return nil
	}
	length, id, ack := 0, c.nextID(), ""
	for _, part := range body {
		length += len(part)
	}
	if s.acked {
		ack = id
	}
	head := appendHead(make([]byte, 0, 192), "MESSAGE", "destination", s.destination, "content-type", "application/json;charset=UTF-8",
		"subscription", s.id, "message-id", id, "ack", ack, "content-length", strconv.Itoa(length))
	return send(ctx, append(append(append(make([][]byte, 0, len(body)+2), head), body...), nul)...)
}

// Farewell implements socket.Fareweller.
func (c *connection) Farewell() {
	for _, s := range c.listeners(shutdownTopic, "") {
		_ = c.deliver(c.ctx, func(_ context.Context, parts ...[]byte) error { return c.socket.SendNow(parts...) }, s,
			[]byte(`{"code":0,"data":[{"type":"shutdown","message":"the server is shutting down"}],"meta":{"complete":true}}`))
	}
}
