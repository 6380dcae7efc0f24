package hmb

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

const (
	maxOpenSize = 256 << 10 // since a session keeps its filters
	maxCursors  = 200
	// Of one reply, in kilobytes.
	defaultRecvLimit = 1024
	maxRecvLimit     = 16 << 10
)

func (x *exchange) open(ctx context.Context) error {
	format, docs, err := x.read(ctx)
	if err != nil {
		return err
	}
	if len(docs) != 1 || len(docs[0]) > maxOpenSize {
		return invalid("expected one document, of at most %d bytes", maxOpenSize)
	}
	f := fields{doc: docs[0]}
	s := &session{
		id: rand.Text(), cid: cmp.Or(f.text("cid"), rand.Text()[:12]), bus: x.bus, owner: x.owner, address: x.address,
		format: format, created: time.Now(), heartbeat: f.seconds("heartbeat"), turn: make(chan struct{}, 1),
		recvLimit: min(cmp.Or(f.number("recv_limit", 0, 0), defaultRecvLimit), maxRecvLimit),
	}
	wanted := f.document("queue")
	if f.only("cid", "heartbeat", "recv_limit", "queue"); f.err != nil {
		return invalid("%v", f.err)
	}
	s.sent.Add(int64(len(docs[0])))
	joined, err := x.join(ctx, s, wanted)
	if err == nil {
		err = x.sessions.add(s, x.caller.Account != "")
	}
	if err != nil {
		return err
	}
	return x.answer(format, object{"queue": joined, "sid": s.id, "cid": s.cid})
}

// Clients compare its text.
var errNoQueue = errors.New("queue not found")

// join gives the session a cursor for each queue that it can, and says how each went.
func (x *exchange) join(ctx context.Context, s *session, wanted bsoncore.Document) (object, error) {
	joined := object{}
	if wanted == nil {
		return joined, nil
	}
	queues, err := x.Buses.Queues(ctx, x.bus)
	if err != nil {
		return nil, err
	}
	for key, params := range document.Members(wanted) {
		if len(joined) == maxCursors || joined[string(key)] != nil {
			return nil, invalid("a session may name %d queues, each once", maxCursors)
		}
		c, refusal := newCursor(params)
		i := slices.IndexFunc(queues, func(q *bus.Queue) bool { return q.Name == string(key) })
		if refusal == nil && i < 0 {
			refusal = errNoQueue
		}
		if refusal != nil {
			joined[string(key)] = object{"seq": nil, "error": refusal.Error()}
			continue
		}
		if err := c.place(ctx, x.Buses, queues[i]); err != nil {
			return nil, err
		}
		s.cursors, joined[string(key)] = append(s.cursors, c), object{"seq": c.next.Load(), "error": nil}
	}
	return joined, nil
}
