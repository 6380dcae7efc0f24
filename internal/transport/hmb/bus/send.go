package bus

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/uptrace/bun"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/store/journal"
)

// The limits on what users may make.
const (
	MaxBuses  = 100
	MaxQueues = 2000 // of all buses
	maxTopics = 100  // that a queue keeps a note of; it carries any number
)

// ErrTooMany means that a send would pass MaxBuses or MaxQueues.
var ErrTooMany = fmt.Errorf("there may be at most %d buses, and %d queues in all", MaxBuses, MaxQueues)

// One transaction takes the sends that are waiting, up to this many messages.
const maxGroup = 20_000

type send struct {
	bus      string
	messages []Message
	refusal  error
	done     chan error
}

// Send stores all of the messages, on disk, or none. If ctx ends first, either
// may happen.
func (b *Buses) Send(ctx context.Context, bus string, messages []Message) error {
	s := &send{bus: bus, messages: messages, done: make(chan error, 1)}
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

// Run commits sends until ctx ends. Those that wait for one sync share the next.
func (b *Buses) Run(ctx context.Context) {
	for {
		var group []*send
		select {
		case s := <-b.sends:
			group = b.gather(s)
		case <-ctx.Done():
			return
		}
		err := b.db.Update(ctx, func(ctx context.Context, tx bun.Tx) error { return b.commit(context.WithoutCancel(ctx), tx, group) })
		for _, s := range group {
			s.done <- errors.Join(err, s.refusal)
		}
	}
}

func (b *Buses) gather(first *send) []*send {
	group := []*send{first}
	for size := len(first.messages); size < maxGroup; {
		select {
		case s := <-b.sends:
			group, size = append(group, s), size+len(s.messages)
		default:
			return group
		}
	}
	return group
}

// A batch is what one transaction adds to each queue.
type batch struct {
	tx     bun.Tx
	queues map[[2]string]*growing
}

type growing struct {
	Queue
	events []journal.Event
}

func (b *Buses) commit(ctx context.Context, tx bun.Tx, group []*send) error {
	all := batch{tx, map[[2]string]*growing{}}
	for _, s := range group {
		if s.refusal = all.open(ctx, s); errors.Is(s.refusal, ErrTooMany) {
			continue
		} else if s.refusal != nil {
			return s.refusal
		}
		for i := range s.messages {
			all.queues[[2]string{s.bus, s.messages[i].Queue}].add(&s.messages[i])
		}
	}
	for _, q := range all.queues {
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

// open loads the queues of a send, and makes those that are new: all, or none.
func (all batch) open(ctx context.Context, s *send) error {
	var missing []string
	need := func(name string) error {
		key := [2]string{s.bus, name}
		if all.queues[key] != nil || slices.Contains(missing, name) {
			return nil
		}
		q := &growing{Queue: Queue{Bus: s.bus, Name: name}}
		err := all.tx.NewSelect().Model(&q.Queue).WherePK().Scan(ctx)
		if err == nil {
			all.queues[key] = q
		} else if errors.Is(err, sql.ErrNoRows) {
			if missing, err = append(missing, name), nil; len(missing) > MaxQueues {
				return ErrTooMany
			}
		}
		return err
	}
	for _, m := range s.messages {
		if err := need(m.Queue); err != nil {
			return err
		}
	}
	if missing == nil {
		return nil
	}
	if err := need(Announcement); err != nil {
		return err
	}
	return all.create(ctx, s.bus, missing)
}

func (all batch) create(ctx context.Context, bus string, names []string) error {
	var queues, otherBuses int
	if err := all.tx.NewRaw("SELECT count(*), count(DISTINCT nullif(bus, ?)) FROM bus_queues", bus).Scan(ctx, &queues, &otherBuses); err != nil {
		return err
	}
	if queues+len(names) > MaxQueues || otherBuses >= MaxBuses {
		return ErrTooMany
	}
	for _, name := range names {
		q := &growing{Queue: Queue{Bus: bus, Name: name, Topics: map[string]Span{}}}
		if _, err := all.tx.NewInsert().Model(&q.Queue).Exec(ctx); err != nil {
			return err
		}
		all.queues[[2]string{bus, name}] = q
	}
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == Announcement }) {
		data := bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: bsoncore.NewDocumentBuilder().AppendString("name", name).Build()}
		all.queues[[2]string{bus, Announcement}].add(&Message{Type: "NEW_QUEUE", Seq: Unnumbered, Data: data})
	}
	return nil
}

func (q *growing) add(m *Message) {
	slot := m.Seq
	if slot == Unnumbered {
		slot = q.Next
	}
	q.Next = max(q.Next, slot+1)
	if span, known := q.Topics[m.Topic]; m.Topic != "" && (known || len(q.Topics) < maxTopics) {
		if span.Start.IsZero() || !m.Start.IsZero() && m.Start.Before(span.Start) {
			span.Start = m.Start
		}
		if m.End.After(span.End) {
			span.End = m.End
		}
		q.Topics[m.Topic] = span
	}
	stored := *m
	stored.Queue, stored.Seq = "", Unnumbered // its row has both
	q.events = append(q.events, journal.Event{Data: stored.AppendBSON(make([]byte, 0, len(m.Data.Data)+128)), Slot: sql.Null[int64]{V: slot, Valid: true}})
}
