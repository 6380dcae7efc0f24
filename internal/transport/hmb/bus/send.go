package bus

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/uptrace/bun"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/panics"
	"monocle/internal/store/journal"
)

// The limits on what users may create.
const (
	MaxBuses  = 100
	MaxQueues = 2000 // in all buses together
)

// maxListedTopics limits the size of Queue.Topics. A queue still carries messages of any number of topics.
const maxListedTopics = 100

// ErrTooMany means that a send would exceed MaxBuses or MaxQueues.
var ErrTooMany = fmt.Errorf("there may be at most %d buses, and %d queues in all", MaxBuses, MaxQueues)

// A transaction takes in waiting sends until it has this many messages.
const maxMessagesPerCommit = 20_000

// A sendRequest is one call to Send, waiting for Run to commit it.
type sendRequest struct {
	bus      string
	messages []Message
	refusal  error // why this send was left out of its transaction
	done     chan error
}

// Send stores either all of the messages or none, and returns once they are on
// disk. If ctx ends first, they may or may not be stored.
func (b *Buses) Send(ctx context.Context, bus string, messages []Message) error {
	s := &sendRequest{bus: bus, messages: messages, done: make(chan error, 1)}
	select {
	case b.sends <- s:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	select {
	case err := <-s.done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Run commits sends until ctx ends. The sends that arrive during one commit go into
// the next one together, so that they share a sync of the disk.
func (b *Buses) Run(ctx context.Context) {
	for {
		var group []*sendRequest
		select {
		case first := <-b.sends:
			group = b.collectWaiting(first)
		case <-ctx.Done():
			return
		}
		b.commit(ctx, group)
	}
}

// commit stores a group of sends and tells each sender the outcome. After a panic it
// tries them one at a time, so that only the send that caused it fails.
func (b *Buses) commit(ctx context.Context, group []*sendRequest) {
	var err error
	panicked := panics.CatchFunc(func() {
		err = b.db.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
			return b.writeGroup(context.WithoutCancel(ctx), tx, group)
		})
	})
	for _, s := range group {
		if panicked != nil && len(group) > 1 {
			s.refusal = nil
			b.commit(ctx, []*sendRequest{s})
			continue
		}
		s.done <- errors.Join(panicked, err, s.refusal)
	}
}

// collectWaiting returns first and the sends that are already waiting behind it.
func (b *Buses) collectWaiting(first *sendRequest) []*sendRequest {
	group := []*sendRequest{first}
	count := len(first.messages)
	for count < maxMessagesPerCommit {
		select {
		case s := <-b.sends:
			group = append(group, s)
			count += len(s.messages)
		default:
			return group
		}
	}
	return group
}

// A batch holds what one transaction adds to each queue.
type batch struct {
	tx     bun.Tx
	queues map[queueKey]*pendingQueue
	// firstNumber is the least number that the server may give a message. After a restore,
	// it is above any that a reader has seen.
	firstNumber int64
}

type queueKey struct{ bus, name string }

// A pendingQueue is a queue's updated row, with the events that are to be appended to it.
type pendingQueue struct {
	Queue
	events []journal.Event
}

// writeGroup writes several sends in one transaction. A send that would exceed a
// limit is refused alone, but any other error fails the whole group.
func (b *Buses) writeGroup(ctx context.Context, tx bun.Tx, group []*sendRequest) error {
	pending := batch{tx: tx, queues: map[queueKey]*pendingQueue{}}
	origin, err := journal.Origin(ctx, tx)
	if err != nil {
		return err
	}
	if origin > 0 {
		pending.firstNumber = origin + 1
	}
	for _, s := range group {
		err := pending.prepareQueues(ctx, s)
		if errors.Is(err, ErrTooMany) {
			s.refusal = err
			continue
		}
		if err != nil {
			return err
		}
		for i := range s.messages {
			m := &s.messages[i]
			pending.queues[queueKey{s.bus, m.Queue}].add(m, pending.firstNumber)
		}
	}

	for _, q := range pending.queues {
		if len(q.events) == 0 {
			continue
		}
		if _, err := tx.NewUpdate().Model(&q.Queue).WherePK().Exec(ctx); err != nil {
			return err
		}
		if err := b.journal.Append(ctx, tx, q.journalName(), q.events...); err != nil {
			return err
		}
	}
	return nil
}

// prepareQueues loads the queues that a send names, and creates those that are
// missing. If it returns ErrTooMany, it has created none.
func (b batch) prepareQueues(ctx context.Context, s *sendRequest) error {
	var missing []string
	loadOrNoteMissing := func(name string) error {
		key := queueKey{s.bus, name}
		if b.queues[key] != nil || slices.Contains(missing, name) {
			return nil
		}
		err := b.loadQueue(ctx, key)
		if !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		missing = append(missing, name)
		if len(missing) > MaxQueues {
			return ErrTooMany
		}
		return nil
	}

	for _, m := range s.messages {
		if err := loadOrNoteMissing(m.Queue); err != nil {
			return err
		}
	}
	if len(missing) == 0 {
		return nil
	}
	if err := loadOrNoteMissing(AnnouncementQueue); err != nil {
		return err
	}
	return b.createQueues(ctx, s.bus, missing)
}

// loadQueue adds a stored queue to the batch. It returns sql.ErrNoRows if there is no such queue.
func (b batch) loadQueue(ctx context.Context, key queueKey) error {
	q := &pendingQueue{Queue: Queue{Bus: key.bus, Name: key.name}}
	if err := b.tx.NewSelect().Model(&q.Queue).WherePK().Scan(ctx); err != nil {
		return err
	}
	b.queues[key] = q
	return nil
}

// createQueues creates and announces queues, if the limits allow all of them.
func (b batch) createQueues(ctx context.Context, bus string, names []string) error {
	const query = "SELECT count(*), count(DISTINCT nullif(bus, ?)) FROM bus_queues"
	var queues, otherBuses int
	if err := b.tx.NewRaw(query, bus).Scan(ctx, &queues, &otherBuses); err != nil {
		return err
	}
	if queues+len(names) > MaxQueues || otherBuses >= MaxBuses {
		return ErrTooMany
	}

	for _, name := range names {
		q := &pendingQueue{Queue: Queue{Bus: bus, Name: name, Topics: map[string]Span{}}}
		if _, err := b.tx.NewInsert().Model(&q.Queue).Exec(ctx); err != nil {
			return err
		}
		b.queues[queueKey{bus, name}] = q
	}

	announcements := b.queues[queueKey{bus, AnnouncementQueue}]
	for _, name := range names {
		if name == AnnouncementQueue {
			continue
		}
		data := bsoncore.NewDocumentBuilder().AppendString("name", name).Build()
		announcements.add(&Message{
			Type: "NEW_QUEUE",
			Seq:  Unnumbered,
			Data: bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: data},
		}, b.firstNumber)
	}
	return nil
}

// add numbers a message, unless its sender did, and makes it an event for the journal.
func (q *pendingQueue) add(m *Message, firstNumber int64) {
	seq := m.Seq
	if seq == Unnumbered {
		seq = max(q.Next, firstNumber)
	}
	q.Next = max(q.Next, seq+1)

	span, listed := q.Topics[m.Topic]
	if m.Topic != "" && (listed || len(q.Topics) < maxListedTopics) {
		span.extend(m.Span)
		q.Topics[m.Topic] = span
	}

	// The event's row already records the queue and the sequence number.
	stored := *m
	stored.Queue = ""
	stored.Seq = Unnumbered
	q.events = append(q.events, journal.Event{
		Data: stored.AppendBSON(make([]byte, 0, len(m.Data.Data)+128)),
		Slot: sql.Null[int64]{V: seq, Valid: true},
	})
}
