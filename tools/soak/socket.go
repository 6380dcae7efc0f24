package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/coder/websocket"
)

// A protocol is one of the protocols that carry requests over a WebSocket.
type protocol struct {
	path     string
	supports func(action) bool
	opening  []string // frames that come before any request
	request  func(id string, a action) string
	cancel   func(r reply, a action) string
	parse    func(frame []byte) (reply, error)
}

// A reply is what the requestTracker needs of a message.
type reply struct {
	id, opID string // id is empty if the message answers no request
	last     bool
	failure  string
}

// A requestTracker checks that a connection gets exactly one terminal message for each request.
type requestTracker struct {
	protocol
	conn *websocket.Conn
	open map[string]action
	next int
}

func (d protocol) session(ctx context.Context, c *client) error {
	tcp := newConnection()
	defer tcp.close()
	conn, err := tcp.upgrade(ctx, c.addr+d.path)
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // it has often been closed
	tracker := &requestTracker{protocol: d, conn: conn, open: map[string]action{}}
	for _, frame := range d.opening {
		if err := tracker.write(ctx, frame); err != nil {
			return err
		}
	}
	for ; c.hasTime(); c.think() {
		// Two at once, so that their messages mix.
		a := c.choose(d.supports)
		if err := tracker.start(ctx, a, lookup); err != nil {
			return err
		}
		c.done[a.name]++
		if a.stalls {
			c.stall()
		}
		if a.drops {
			tcp.reset()
			return nil
		}
		c.done[lookup.name]++
		if err := tracker.awaitReplies(ctx); err != nil {
			return err
		}
	}
	// A second terminal message for the last request would come before this one's.
	if err := tracker.start(ctx, lookup); err != nil {
		return err
	}
	if err := tracker.awaitReplies(ctx); err != nil {
		return err
	}
	return conn.Close(websocket.StatusNormalClosure, "")
}

func (tracker *requestTracker) write(ctx context.Context, frame string) error {
	return tracker.conn.Write(ctx, websocket.MessageText, []byte(frame))
}

func (tracker *requestTracker) start(ctx context.Context, all ...action) error {
	for _, a := range all {
		tracker.next++
		id := strconv.Itoa(tracker.next)
		tracker.open[id] = a
		if err := tracker.write(ctx, tracker.request(id, a)); err != nil {
			return err
		}
	}
	return nil
}

// awaitReplies reads until every request has ended.
func (tracker *requestTracker) awaitReplies(ctx context.Context) error {
	cancelled := map[string]bool{}
	for len(tracker.open) > 0 {
		_, frame, err := tracker.conn.Read(ctx)
		if err != nil {
			return fmt.Errorf("with %v unanswered: %w", tracker.open, err)
		}
		r, err := tracker.parse(frame)
		if err != nil {
			return fmt.Errorf("%.200q: %w", frame, err)
		}
		if r.id == "" {
			continue
		}

		a, isOpen := tracker.open[r.id]
		cancelledAsAsked := cancelled[r.id] && r.failure == "OPERATION_CANCELLED"
		switch {
		case !isOpen:
			return fmt.Errorf("a message after the terminal one: %.200q", frame)
		case r.last && r.failure != "" && !cancelledAsAsked:
			return fmt.Errorf("%s failed: %.300q", a.method, frame)
		case r.last:
			delete(tracker.open, r.id)
		case a.cancels && !cancelled[r.id]:
			cancelled[r.id] = true
			if err := tracker.write(ctx, tracker.cancel(r, a)); err != nil {
				return err
			}
		}
	}
	return nil
}
