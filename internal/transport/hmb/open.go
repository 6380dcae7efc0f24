package hmb

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/store/journal"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

const (
	maxOpenSize = 256 << 10 // It is small because a session keeps its filters in memory.
	maxCursors  = 200
	// These limit the size of one reply, in KiB.
	defaultRecvLimit = 1024
	maxRecvLimit     = 16 << 10
)

func (x *exchange) open(ctx context.Context) error {
	format, docs, err := x.readDocuments(ctx)
	if err != nil {
		return err
	}
	if len(docs) != 1 || len(docs[0]) > maxOpenSize {
		return invalidRequest("expected one document, of at most %d bytes", maxOpenSize)
	}

	f := fieldReader{doc: docs[0]}
	clientID := f.text("cid")
	heartbeat := f.seconds("heartbeat")
	recvLimit := f.number("recv_limit", 0, 0)
	requestedQueues := f.document("queue")
	f.refuseUnknown("cid", "heartbeat", "recv_limit", "queue")
	if f.err != nil {
		return invalidRequest("%v", f.err)
	}

	s := &session{
		id:           rand.Text(),
		clientID:     cmp.Or(clientID, rand.Text()[:12]),
		bus:          x.bus,
		owner:        x.owner,
		address:      x.address,
		format:       format,
		created:      time.Now(),
		heartbeat:    heartbeat,
		recvLimitKiB: min(cmp.Or(recvLimit, defaultRecvLimit), maxRecvLimit),
		receiveLock:  make(chan struct{}, 1),
	}
	s.bytesSent.Add(int64(len(docs[0])))
	outcomes, err := x.openCursors(ctx, s, requestedQueues)
	if err != nil {
		return err
	}
	isLimited := x.caller.Account != ""
	if err := x.sessions.add(s, isLimited); err != nil {
		return err
	}
	return x.respond(format, object{"queue": outcomes, "sid": s.id, "cid": s.clientID})
}

// Clients look for this exact text.
var errQueueNotFound = errors.New("queue not found")

// openCursors gives the session a cursor for each requested queue that it can. For
// every queue, it returns either the starting sequence number or what is wrong.
func (x *exchange) openCursors(ctx context.Context, s *session, requested bsoncore.Document) (object, error) {
	outcomes := object{}
	if requested == nil {
		return outcomes, nil
	}
	queues, err := x.Buses.Queues(ctx, x.bus)
	if err != nil {
		return nil, err
	}

	for key, params := range document.Members(requested) {
		name := string(key)
		if len(outcomes) == maxCursors || outcomes[name] != nil {
			return nil, invalidRequest("a session may name %d queues, each once", maxCursors)
		}
		c, err := newCursor(params)
		if err != nil {
			outcomes[name] = object{"seq": nil, "error": err.Error()}
			continue
		}
		i := slices.IndexFunc(queues, func(q *bus.Queue) bool { return q.Name == name })
		if i < 0 {
			outcomes[name] = object{"seq": nil, "error": errQueueNotFound.Error()}
			continue
		}
		if seq := c.next.Load(); c.seedLink && seq >= 0 {
			c.next.Store(expandSeedLinkSeq(seq, queues[i].Next))
		}
		err = x.Buses.CheckResume(ctx, queues[i], c.next.Load())
		if errors.Is(err, journal.ErrRestored) {
			outcomes[name] = object{"seq": nil, "error": err.Error()}
			continue
		}
		if err != nil {
			return nil, err
		}
		if err := c.seek(ctx, x.Buses, queues[i]); err != nil {
			return nil, err
		}
		s.cursors = append(s.cursors, c)
		outcomes[name] = object{"seq": c.next.Load(), "error": nil}
	}
	return outcomes, nil
}
