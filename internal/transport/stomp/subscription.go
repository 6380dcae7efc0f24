package stomp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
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
	path            string // the destination without the spaces around it
	needsAck        bool
	callID          string // for a topic of the journal, the ID of the call that follows it
	ended           atomic.Bool
}

func (s *subscription) active() bool { return !s.ended.Load() }

func (c *connection) subscribe(f *frame, version string) error {
	destination := f.header("destination")
	ackMode := f.header("ack")
	s := &subscription{
		id:          f.header("id"),
		destination: destination,
		path:        strings.TrimSpace(destination),
		needsAck:    ackMode != "" && ackMode != "auto",
	}
	if version == "1.0" && s.id == "" {
		s.id = destination
	}
	topic, isTopic := strings.CutPrefix(s.path, topicPrefix)
	followsJournal := isTopic && s.path != shutdownTopic
	if followsJournal {
		s.callID = c.nextID()
	}

	if err := c.addSubscription(s); err != nil {
		return err
	}
	if !isTopic && !strings.HasPrefix(s.path, queuePrefix) {
		const badDestination = "cannot subscribe to %.100q; a destination starts with %s or %s"
		return fmt.Errorf(badDestination, s.path, queuePrefix, topicPrefix)
	}
	if !followsJournal {
		return nil
	}
	return c.followTopic(s, strings.ReplaceAll(topic, "/", "."), strings.TrimSpace(f.header("after-seq")))
}

func (c *connection) addSubscription(s *subscription) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	inUse := slices.ContainsFunc(c.subscriptions, func(other *subscription) bool { return other.id == s.id })
	if s.id == "" || inUse {
		return errors.New("SUBSCRIBE needs an id that is not in use")
	}
	if len(c.subscriptions) >= maxSubscriptions {
		return fmt.Errorf("a connection may have %d subscriptions", maxSubscriptions)
	}
	c.subscriptions = append(c.subscriptions, s)
	return nil
}

// followTopic starts to send a topic's events. It returns only when the starting
// position is fixed, so a client that has its receipt will get every later event.
func (c *connection) followTopic(s *subscription, topic, afterSeq string) error {
	params := api.SubscribeParams{Topic: api.Topic(topic)}
	if afterSeq != "" {
		seq, err := strconv.ParseInt(afterSeq, 10, 64)
		if err != nil {
			return errors.New("after-seq must be a whole number")
		}
		params.AfterSeq = &seq
	}
	encoded, err := rpc.Marshal(params)
	if err != nil {
		return err
	}

	// The first progress message or error says whether the subscription has started.
	startResult := make(chan error, 1)
	var reported atomic.Bool
	reply := func(ctx context.Context, m *rpc.Message) error {
		switch data := m.Data.(type) {
		case *api.SubscribeProgress:
			if reported.CompareAndSwap(false, true) {
				startResult <- nil
			}
		case *api.EventBatch:
			return c.deliverEvents(ctx, s, data)
		case *rpc.Error:
			if reported.CompareAndSwap(false, true) {
				startResult <- data
			} else if data.Code != rpc.OperationCancelled {
				c.closeWithError(data, "")
			}
		}
		return nil
	}
	c.session.Handle(rpc.Request{ID: s.callID, Method: string(api.Subscribe), Params: encoded, Reply: reply})

	select {
	case err := <-startResult:
		return err
	case <-c.ctx.Done():
		return nil
	}
}

// deliverEvents sends each event of a batch as a message of its own.
func (c *connection) deliverEvents(ctx context.Context, s *subscription, batch *api.EventBatch) error {
	events, err := page.Split(batch, "events")
	if err != nil {
		return err
	}
	prefix := []byte(`{"code":0,"data":[`)
	suffix := []byte(`],"meta":{"complete":false}}`)
	for _, event := range events.Rows {
		if err := c.deliver(ctx, c.socket.Send, s, prefix, event, suffix); err != nil {
			return err
		}
	}
	return nil
}

// unsubscribe ends a subscription, and cancels the requests that then have nowhere to reply.
func (c *connection) unsubscribe(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.subscriptions, func(s *subscription) bool { return s.id == id })
	if i >= 0 {
		s := c.subscriptions[i]
		s.ended.Store(true)
		c.session.CancelRequest(s.callID)
		c.subscriptions = slices.Delete(c.subscriptions, i, i+1)
	}
	for r := range c.requests {
		if !slices.ContainsFunc(r.recipients, (*subscription).active) {
			r.cancel()
		}
	}
}

// subscriptionsTo returns the subscriptions to a destination. If one of them has
// the preferred ID, it returns only that one.
func (c *connection) subscriptionsTo(path, preferredID string) []*subscription {
	c.mu.Lock()
	defer c.mu.Unlock()
	var found []*subscription
	for _, s := range c.subscriptions {
		if s.path != path {
			continue
		}
		if s.id == preferredID {
			return []*subscription{s}
		}
		found = append(found, s)
	}
	return found
}

// A sendFunc sends its parts as one WebSocket message.
type sendFunc func(ctx context.Context, parts ...[]byte) error

// deliver sends a MESSAGE frame. It is always one WebSocket message, because old clients need that.
func (c *connection) deliver(ctx context.Context, send sendFunc, s *subscription, body ...[]byte) error {
	if !s.active() {
		return nil
	}
	length := 0
	for _, part := range body {
		length += len(part)
	}
	messageID := c.nextID()
	var ackID string
	if s.needsAck {
		ackID = messageID
	}
	head := appendHead(make([]byte, 0, 192), "MESSAGE",
		"destination", s.destination,
		"content-type", "application/json;charset=UTF-8",
		"subscription", s.id,
		"message-id", messageID,
		"ack", ackID,
		"content-length", strconv.Itoa(length),
	)

	parts := make([][]byte, 0, len(body)+2)
	parts = append(parts, head)
	parts = append(parts, body...)
	parts = append(parts, frameEnd)
	return send(ctx, parts...)
}

const shutdownMessage = `{"code":0,"data":[{"type":"shutdown","message":"the server is shutting down"}],` +
	`"meta":{"complete":true}}`

// NotifyShutdown tells the subscribers of /topic/shutdown that the server is stopping.
// The hub calls it before it closes the connection.
func (c *connection) NotifyShutdown() {
	sendNow := func(_ context.Context, parts ...[]byte) error { return c.socket.SendNow(parts...) }
	for _, s := range c.subscriptionsTo(shutdownTopic, "") {
		_ = c.deliver(c.ctx, sendNow, s, []byte(shutdownMessage))
	}
}
