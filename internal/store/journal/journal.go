// Package journal keeps named queues of events in the database. An event is
// written in the transaction of the change that it describes, so neither exists
// without the other. A queue numbers its events from 1, without gaps.
package journal

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/uptrace/bun"

	"monocle/internal/store"
)

// Event is one thing that happened.
type Event struct {
	Seq  int64
	Time time.Time
	Type string
	Data []byte
	// Slot is a second number, which the writer chooses, to read the queue by.
	Slot sql.Null[int64]
}

// What a row and its index entry take besides their type and data.
const eventOverhead = 40

func (e Event) size() int64 { return int64(len(e.Type) + len(e.Data) + eventOverhead) }

// Retention is how much of each queue is kept. Zero is no limit.
type Retention struct {
	MaxAge  time.Duration
	MaxSize int64
}

// Journal is every queue.
type Journal struct {
	db   *store.DB
	keep Retention
	log  *slog.Logger

	mu    sync.Mutex
	tails map[string]*tail // of the queues that are being followed
}

// New returns the journal in db, without touching it.
func New(db *store.DB, keep Retention, log *slog.Logger) *Journal {
	return &Journal{db: db, keep: keep, log: log, tails: map[string]*tail{}}
}

// queue is a row of the table journal_queues.
type queue struct {
	bun.BaseModel `bun:"table:journal_queues"`

	ID   int64
	Name string
	Bounds
	Size int64
}

// Publish appends one event, with data as its JSON.
func (j *Journal) Publish(ctx context.Context, tx bun.Tx, name, eventType string, data any) error {
	encoded, err := json.Marshal(data, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return fmt.Errorf("encode a %s event: %w", name, err)
	}
	return j.Append(ctx, tx, name, Event{Type: eventType, Data: encoded})
}

// Append adds events to a queue, which it creates if need be, and sets their Seq
// and Time. The transaction must come from store.DB.Update.
func (j *Journal) Append(ctx context.Context, tx bun.Tx, name string, events ...Event) error {
	q := queue{Name: name}
	var added int64
	for _, e := range events {
		added += e.size()
	}
	err := tx.Tx.QueryRowContext(ctx, `
		INSERT INTO journal_queues (name, expired, head, size) VALUES (?, 0, ?, ?)
		ON CONFLICT (name) DO UPDATE SET head = head + excluded.head, size = size + excluded.size
		RETURNING id, expired, head, size`, name, len(events), added).Scan(&q.ID, &q.Expired, &q.Head, &q.Size)
	if err != nil {
		return err
	}
	now, first := time.Now().UTC().Truncate(time.Microsecond), q.Head-int64(len(events))+1
	err = store.Insert(ctx, tx, "journal_events", []string{"queue", "seq", "time", "type", "data", "slot"}, len(events), func(i int, values []any) {
		e := &events[i]
		e.Seq, e.Time = first+int64(i), now
		values[0], values[1], values[2], values[3], values[4] = q.ID, e.Seq, now.UnixMicro(), e.Type, e.Data
		if values[5] = nil; e.Slot.Valid {
			values[5] = e.Slot.V
		}
		if len(e.Data) == 0 {
			values[4] = []byte{} // nil would be NULL
		}
	})
	if err != nil {
		return err
	}
	return j.trim(ctx, tx, q, now)
}
