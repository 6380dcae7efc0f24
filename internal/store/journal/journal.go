// Package journal keeps named queues of events in the database. An event is
// written in the transaction of the change that it describes, so neither exists
// without the other. A queue numbers its events without gaps, from 1 or
// from the origin that the last restore chose.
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
	// Slot is an optional second number, chosen by the writer. ReadFromSlot reads in its order.
	Slot sql.Null[int64]
}

// eventOverhead is the bytes that a row and its index entry take besides the type and data.
const eventOverhead = 40

func (e Event) size() int64 { return int64(len(e.Type) + len(e.Data) + eventOverhead) }

// Retention is how much of each queue is kept. Zero is no limit.
type Retention struct {
	MaxAge  time.Duration
	MaxSize int64
}

// Journal holds all the queues of one database.
type Journal struct {
	db        *store.DB
	retention Retention
	log       *slog.Logger

	mu    sync.Mutex
	tails map[string]*tail // of the queues that are being followed
}

// New returns the journal in db, without touching it.
func New(db *store.DB, retention Retention, log *slog.Logger) *Journal {
	return &Journal{db: db, retention: retention, log: log, tails: map[string]*tail{}}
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
	var addedSize int64
	for _, e := range events {
		addedSize += e.size()
	}
	const growQueue = `
		INSERT INTO journal_queues (name, expired, head, size)
		SELECT ?1, origin, origin + ?2, ?3 FROM (` + selectOrigin + `) WHERE TRUE
		ON CONFLICT (name) DO UPDATE SET head = head + ?2, size = size + ?3
		RETURNING id, expired, head, size`
	q := queue{Name: name}
	row := tx.Tx.QueryRowContext(ctx, growQueue, name, len(events), addedSize)
	if err := row.Scan(&q.ID, &q.Expired, &q.Head, &q.Size); err != nil {
		return err
	}

	now := time.Now().UTC().Truncate(time.Microsecond)
	firstSeq := q.Head - int64(len(events)) + 1
	for i := range events {
		events[i].Seq = firstSeq + int64(i)
		events[i].Time = now
	}
	if err := insertEvents(ctx, tx, q.ID, events); err != nil {
		return err
	}
	_, err := j.trim(ctx, tx, q, now, addedSize+trimStep)
	return err
}

func insertEvents(ctx context.Context, tx bun.Tx, queueID int64, events []Event) error {
	columns := []string{"queue", "seq", "time", "type", "data", "slot"}
	return store.Insert(ctx, tx, "journal_events", columns, len(events), func(i int, values []any) {
		e := &events[i]
		data := e.Data
		if data == nil {
			data = []byte{} // The driver would store nil as NULL.
		}
		var slot any
		if e.Slot.Valid {
			slot = e.Slot.V
		}
		copy(values, []any{queueID, e.Seq, e.Time.UnixMicro(), e.Type, data, slot})
	})
}
