// Package bus keeps the queues of message buses in the journal. One bus is the
// server's own topics; users make the others by sending to them.
package bus

import (
	"context"
	"errors"
	"slices"

	"github.com/uptrace/bun"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
	"golang.org/x/sync/errgroup"

	"monocle/internal/store"
	"monocle/internal/store/journal"
	"monocle/internal/transport/hmb/document"
)

const (
	// Own is the bus of the server's topics, in which a number is the journal's.
	Own = "monocle"
	// Announcement is the queue that every bus has, to tell of new ones.
	Announcement = "ANNOUNCEMENT"
)

// Buses is every bus. Run must be running for Send to work.
type Buses struct {
	db      *store.DB
	journal *journal.Journal
	topics  []string
	sends   chan *send
}

// New returns the buses in db. The topics are the queues of Own.
func New(db *store.DB, j *journal.Journal, topics []string) *Buses {
	return &Buses{db: db, journal: j, topics: topics, sends: make(chan *send)}
}

// Queue is one queue of a bus.
type Queue struct {
	bun.BaseModel `bun:"table:bus_queues"`

	Bus    string `bun:",pk"`
	Name   string `bun:",pk"`
	Next   int64  // one past the greatest number so far
	Topics map[string]Span
}

func (q *Queue) isTopic() bool { return q.Bus == Own && q.Name != Announcement }

func (q *Queue) journalName() string {
	if q.isTopic() {
		return q.Name
	}
	return "bus/" + q.Bus + "/" + q.Name
}

// Queues returns a bus's queues as they are now. One that was never sent to has
// only its Announcement.
func (b *Buses) Queues(ctx context.Context, bus string) (queues []*Queue, err error) {
	for i := 0; bus == Own && i < len(b.topics) && err == nil; i++ {
		var bounds journal.Bounds
		bounds, err = b.journal.Bounds(ctx, b.topics[i])
		queues = append(queues, &Queue{Bus: bus, Name: b.topics[i], Next: bounds.Head + 1})
	}
	if bus != Own {
		err = b.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
			return tx.NewSelect().Model(&queues).Where("bus = ?", bus).Scan(ctx)
		})
	}
	if !slices.ContainsFunc(queues, func(q *Queue) bool { return q.Name == Announcement }) {
		queues = append(queues, &Queue{Bus: bus, Name: Announcement})
	}
	return queues, err
}

// Page is some messages of a queue, in order of number.
type Page struct {
	Messages []Message
	Trimmed  bool // retention has taken some of the queue

	queue *Queue
	head  int64
}

// Read returns the next messages from a number on. If the queue has gone over
// backlog past that, and it is not 0, the older ones are passed over; the
// second result is where the page starts.
func (b *Buses) Read(ctx context.Context, q *Queue, from, backlog int64) (Page, int64, error) {
	var s journal.Slice
	err := b.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		if backlog > 0 {
			next, err := nextIn(ctx, tx, q)
			if from = max(from, next-1-backlog); err != nil {
				return err
			}
		}
		if q.isTopic() {
			s, err = journal.SliceIn(ctx, tx, q.Name, from)
		} else {
			s, err = journal.SlotsIn(ctx, tx, q.journalName(), from)
		}
		return err
	})
	p := Page{Trimmed: s.Expired > 0 || q.isTopic(), queue: q, head: s.Head, Messages: make([]Message, len(s.Events))}
	for i := 0; i < len(s.Events) && err == nil; i++ {
		p.Messages[i], err = q.messageOf(s.Events[i])
	}
	return p, from, err
}

func nextIn(ctx context.Context, tx bun.Tx, q *Queue) (next int64, err error) {
	if q.isTopic() {
		bounds, err := journal.BoundsIn(ctx, tx, q.Name)
		return bounds.Head + 1, err
	}
	err = tx.NewRaw("SELECT coalesce(max(next), 0) FROM bus_queues WHERE bus = ? AND name = ?", q.Bus, q.Name).Scan(ctx, &next)
	return next, err
}

func (q *Queue) messageOf(e journal.Event) (Message, error) {
	if !q.isTopic() {
		m := parseStored(e.Data)
		m.Queue, m.Seq, m.Arrived = q.Name, e.Slot.V, e.Time
		return m, nil
	}
	data, err := document.FromJSON(e.Data)
	return Message{
		Type: e.Type, Queue: q.Name, Topic: e.Type, Sender: Own, Seq: e.Seq, Span: Span{e.Time, e.Time}, Arrived: e.Time,
		Data: bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: data},
	}, err
}

var errGrown = errors.New("the queue has grown")

// Await returns when any of the pages' queues has had a message since, or ctx ends.
func (b *Buses) Await(ctx context.Context, pages []Page) error {
	group, inner := errgroup.WithContext(ctx)
	for _, p := range pages {
		group.Go(func() error {
			return b.journal.Follow(inner, p.queue.journalName(), p.head, func(*journal.Batch) error { return errGrown })
		})
	}
	err := group.Wait()
	if _, expired := errors.AsType[*journal.ExpiredError](err); expired || errors.Is(err, errGrown) || ctx.Err() != nil {
		return nil //nolint:nilerr // each is a reason to read again
	}
	return err
}
