// Package bus stores the queues of message buses in the journal. One bus holds the
// server's own topics. Users create any other bus by sending to it.
package bus

import (
	"context"
	"net/url"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
)

const (
	// ServerBus is the bus whose queues are the server's topics. Its messages have the
	// journal's own sequence numbers.
	ServerBus = "monocle"
	// AnnouncementQueue is the queue in which every bus announces its new queues.
	AnnouncementQueue = "ANNOUNCEMENT"
)

// Buses gives access to every bus. Send works only while Run is running.
type Buses struct {
	db      *store.DB
	journal *journal.Journal
	topics  []string
	sends   chan *sendRequest
}

// New returns the buses in db. The topics are the queues of ServerBus.
func New(db *store.DB, j *journal.Journal, topics []string) *Buses {
	return &Buses{db: db, journal: j, topics: topics, sends: make(chan *sendRequest)}
}

// Queue is one queue of a bus.
type Queue struct {
	bun.BaseModel `bun:"table:bus_queues"`

	Bus    string          `bun:",pk"`
	Name   string          `bun:",pk"`
	Next   int64           // one more than the greatest sequence number so far
	Topics map[string]Span // the time that each topic's messages cover
}

func (q *Queue) isServerTopic() bool { return q.Bus == ServerBus && q.Name != AnnouncementQueue }

func (q *Queue) journalName() string {
	if q.isServerTopic() {
		return q.Name
	}
	// The bus is escaped, or queue c of bus a/b would share a name with queue b/c of bus a.
	return "bus/" + url.PathEscape(q.Bus) + "/" + q.Name
}

// Queues returns the current queues of a bus. A bus that was never sent to has only
// its AnnouncementQueue.
func (b *Buses) Queues(ctx context.Context, bus string) ([]*Queue, error) {
	if bus == ServerBus {
		return b.serverQueues(ctx)
	}
	var queues []*Queue
	err := b.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		return tx.NewSelect().Model(&queues).Where("bus = ?", bus).Scan(ctx)
	})
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(queues, func(q *Queue) bool { return q.Name == AnnouncementQueue }) {
		queues = append(queues, &Queue{Bus: bus, Name: AnnouncementQueue})
	}
	return queues, nil
}

func (b *Buses) serverQueues(ctx context.Context) ([]*Queue, error) {
	var queues []*Queue
	for _, topic := range b.topics {
		bounds, err := b.journal.Bounds(ctx, topic)
		if err != nil {
			return nil, err
		}
		queues = append(queues, &Queue{Bus: ServerBus, Name: topic, Next: bounds.Head + 1})
	}
	return append(queues, &Queue{Bus: ServerBus, Name: AnnouncementQueue}), nil
}
