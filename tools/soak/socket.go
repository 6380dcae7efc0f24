package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/coder/websocket"
)

// A dialect is one of the protocols that carry requests over a WebSocket.
type dialect struct {
	path    string
	fits    func(action) bool
	opening []string // frames that come before any request
	request func(id string, a action) string
	cancel  func(r reply, a action) string
	parse   func(frame []byte) (reply, error)
}

// A reply is what the ledger needs of a message.
type reply struct {
	id, opID string // id is empty if the message answers no request
	last     bool
	failure  string
}

// A ledger holds a connection to exactly one terminal message for each request.
type ledger struct {
	dialect
	conn *websocket.Conn
	open map[string]action
	next int
}

func (d dialect) visit(ctx context.Context, c *client) error {
	line := newLine()
	defer line.close()
	conn, err := line.upgrade(ctx, c.addr+d.path)
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // it has often been closed
	l := &ledger{dialect: d, conn: conn, open: map[string]action{}}
	for _, frame := range d.opening {
		if err := l.write(ctx, frame); err != nil {
			return err
		}
	}
	for ; c.hasTime(); c.think() {
		// Two at once, so that their messages mix.
		a := c.choose(d.fits)
		if err := l.start(ctx, a, actions[0]); err != nil {
			return err
		}
		if c.done[a.name]++; a.stalls {
			c.stall()
		}
		if a.drops {
			line.reset()
			return nil
		}
		c.done[actions[0].name]++
		if err := l.settle(ctx); err != nil {
			return err
		}
	}
	// A second terminal message for the last request would come before this one's.
	if err := l.start(ctx, actions[0]); err != nil {
		return err
	}
	if err := l.settle(ctx); err != nil {
		return err
	}
	return conn.Close(websocket.StatusNormalClosure, "")
}

func (l *ledger) write(ctx context.Context, frame string) error {
	return l.conn.Write(ctx, websocket.MessageText, []byte(frame))
}

func (l *ledger) start(ctx context.Context, all ...action) error {
	for _, a := range all {
		l.next++
		id := strconv.Itoa(l.next)
		l.open[id] = a
		if err := l.write(ctx, l.request(id, a)); err != nil {
			return err
		}
	}
	return nil
}

// settle reads until every request has ended.
func (l *ledger) settle(ctx context.Context) error {
	cancelled := map[string]bool{}
	for len(l.open) > 0 {
		_, frame, err := l.conn.Read(ctx)
		if err != nil {
			return fmt.Errorf("with %v unanswered: %w", l.open, err)
		}
		r, err := l.parse(frame)
		a, isOpen := l.open[r.id]
		switch {
		case err != nil:
			return fmt.Errorf("%.200q: %w", frame, err)
		case r.id == "":
		case !isOpen:
			return fmt.Errorf("a message after the terminal one: %.200q", frame)
		case r.last && r.failure != "" && (!cancelled[r.id] || r.failure != "OPERATION_CANCELLED"):
			return fmt.Errorf("%s failed: %.300q", a.method, frame)
		case r.last:
			delete(l.open, r.id)
		case a.cancels && !cancelled[r.id]:
			cancelled[r.id] = true
			if err := l.write(ctx, l.cancel(r, a)); err != nil {
				return err
			}
		}
	}
	return nil
}
