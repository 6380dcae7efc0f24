package hmb

import (
	"context"
	"slices"
	"strconv"
	"time"

	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

// A reply has at most this many messages, and a session remembers twice as many,
// so that it can always go back over the whole of its last reply.
const maxMessages = 2000

// A delivery is a message that was sent.
type delivery struct {
	cursor *cursor
	seq    int64
}

// A receiver is one request to /recv or /stream.
type receiver struct {
	*session
	buses *bus.Buses
	out   []byte
	count int // of messages in the whole answer
	held  int // of those in out
	ended bool
}

func (x *exchange) recv(ctx context.Context) error   { return x.receive(ctx, false) }
func (x *exchange) stream(ctx context.Context) error { return x.receive(ctx, true) }

func (x *exchange) receive(ctx context.Context, endless bool) error {
	s, err := x.sessions.enter(x)
	if err != nil {
		return err
	}
	defer x.sessions.leave(s)
	ctx, done, err := x.sessions.takeTurn(ctx, s)
	if err != nil {
		return err
	}
	defer done()
	if len(x.args) == 3 && !s.resumeAfter(x.args[1], x.args[2]) {
		return invalid("that is not a message that this session was lately sent; open a new session")
	}
	x.begin(s.format)
	defer x.body.EndWith(ctx)()
	if endless { // so that the client knows that it is connected
		err = x.body.Send()
	}
	for r := (receiver{session: s, buses: x.Buses}); err == nil; {
		s.delivered = slices.Delete(s.delivered, 0, max(0, len(s.delivered)-maxMessages))
		before := len(s.delivered)
		if err = r.fill(ctx); err == nil {
			if r.ended = r.ended || !endless; r.ended && s.format == asJSON {
				r.out = append(r.out, "}\n"...)
			}
			err = x.body.Send(r.out)
		}
		if err != nil {
			s.rollBack(before)
			break
		}
		s.received.Add(int64(len(r.out)))
		if r.out, r.held = r.out[:0], 0; r.ended {
			break
		}
	}
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// resumeAfter goes back to just after a message that was sent, if it can.
func (s *session) resumeAfter(queue, seq string) bool {
	for i, d := range slices.Backward(s.delivered) {
		if d.cursor.queue.Name == queue && strconv.FormatInt(d.seq, 10) == seq {
			s.rollBack(i + 1)
			return true
		}
	}
	return false
}

// rollBack undoes all but the first deliveries.
func (s *session) rollBack(keep int) {
	for _, d := range slices.Backward(s.delivered[keep:]) {
		d.cursor.next.Store(d.seq)
		d.cursor.eof.Store(false)
	}
	s.delivered = s.delivered[:keep]
}

func (r *receiver) full() bool { return int64(len(r.out)) >= r.recvLimit<<10 || r.held >= maxMessages }

func (r *receiver) write(doc []byte) {
	if r.format == asBSON {
		r.out = append(r.out, doc...)
	} else {
		opening := byte(',')
		if r.count == 0 {
			opening = '{'
		}
		r.out = document.AppendJSON(append(strconv.AppendInt(append(r.out, opening, '"'), int64(r.count), 10), `":`...), doc)
	}
	r.count++
	r.held++
}

func (r *receiver) signal(kind string) {
	r.write((&bus.Message{Type: kind, Seq: bus.Unnumbered}).AppendBSON(nil))
}

// fill waits until out has something: messages, EOF or a heartbeat.
func (r *receiver) fill(ctx context.Context) error {
	beat := time.Now().Add(r.heartbeat)
	if r.heartbeat == 0 {
		beat = beat.AddDate(100, 0, 0)
	}
	for ctx.Err() == nil {
		round, err := r.sweep(ctx, beat)
		switch {
		case err != nil:
			return err
		case !slices.ContainsFunc(r.cursors, func(c *cursor) bool { return !c.eof.Load() }):
			r.signal(typeEOF)
			r.ended = true
			return nil
		case r.full(), r.held > 0 && !round.moved:
			return nil
		case !time.Now().Before(beat):
			if r.held == 0 {
				r.signal(typeHeartbeat)
			}
			return nil
		case !round.moved:
			wait, cancel := context.WithDeadline(ctx, round.wake)
			err = r.buses.Await(wait, round.pages)
			if cancel(); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// A round is what one look at every queue found.
type round struct {
	moved bool
	pages []bus.Page
	wake  time.Time // when to look again, if nothing comes
}

func (r *receiver) sweep(ctx context.Context, wake time.Time) (found round, err error) {
	found.wake = wake
	// Starting somewhere else each time, no busy queue starves the rest.
	r.rotation++
	for i := range r.cursors {
		c := r.cursors[(r.rotation+i)%len(r.cursors)]
		if c.eof.Load() || r.full() {
			continue
		}
		page, from, err := r.buses.Read(ctx, c.queue, c.next.Load(), c.qlen)
		if err != nil {
			return found, err
		}
		c.next.Store(from)
		c.eof.Store(from > c.endSeq || len(page.Messages) == 0 && !c.keep)
		found.pages = append(found.pages, page)
		r.take(c, page.Messages, &found)
	}
	return found, nil
}

func (r *receiver) take(c *cursor, messages []bus.Message, found *round) {
	var doc []byte
	for i := 0; i < len(messages) && !c.eof.Load() && !r.full(); i++ {
		m := &messages[i]
		wanted, until := c.advance(m, r.cid)
		if !until.IsZero() {
			if until.Before(found.wake) {
				found.wake = until
			}
			return
		}
		if found.moved = true; !wanted {
			continue
		}
		if doc = m.AppendBSON(doc[:0]); c.filter == nil || c.filter(doc) {
			r.write(doc)
			r.delivered = append(r.delivered, delivery{c, m.Seq})
		}
	}
}
