package bus

import (
	"context"
	"errors"

	"github.com/uptrace/bun"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/panics"
	"monocle/internal/store/journal"
	"monocle/internal/transport/hmb/document"
)

// Page is some messages of a queue, in order of sequence number.
type Page struct {
	Messages []Message
	// From is the sequence number at which reading began. The first message may have a greater one.
	From int64
	// Trimmed means that numbers before the oldest message will never be filled. Either
	// retention has dropped them, or the queue is a server topic, which starts at 1.
	Trimmed bool

	queue       *Queue
	journalHead int64 // the journal's latest event when the page was read
}

// Read returns a page of messages, starting at the sequence number from. If
// maxBacklog is not 0, it starts at most that many numbers before the newest message.
func (b *Buses) Read(ctx context.Context, q *Queue, from, maxBacklog int64) (Page, error) {
	var slice journal.Page
	err := b.db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		if maxBacklog > 0 {
			newest, err := q.newestSeq(ctx, tx)
			if err != nil {
				return err
			}
			from = max(from, newest-maxBacklog)
		}
		if q.isServerTopic() {
			slice, err = journal.ReadFromSeq(ctx, tx, q.Name, from)
		} else {
			slice, err = journal.ReadFromSlot(ctx, tx, q.journalName(), from)
		}
		return err
	})
	if err != nil {
		return Page{}, err
	}

	page := Page{
		Messages:    make([]Message, len(slice.Events)),
		From:        from,
		Trimmed:     slice.Expired > slice.Origin || q.isServerTopic(),
		queue:       q,
		journalHead: slice.Head,
	}
	for i, event := range slice.Events {
		page.Messages[i], err = q.messageOf(event)
		if err != nil {
			return Page{}, err
		}
	}
	return page, nil
}

// newestSeq returns the greatest sequence number that the queue has in a snapshot.
func (q *Queue) newestSeq(ctx context.Context, tx bun.Tx) (int64, error) {
	if q.isServerTopic() {
		bounds, err := journal.BoundsIn(ctx, tx, q.Name)
		return bounds.Head, err
	}
	const query = "SELECT coalesce(max(next), 0) FROM bus_queues WHERE bus = ? AND name = ?"
	var next int64
	err := tx.NewRaw(query, q.Bus, q.Name).Scan(ctx, &next)
	return next - 1, err
}

func (q *Queue) messageOf(e journal.Event) (Message, error) {
	if !q.isServerTopic() {
		m := parseStored(e.Data)
		m.Queue = q.Name
		m.Seq = e.Slot.V
		m.Arrived = e.Time
		return m, nil
	}
	data, err := document.FromJSON(e.Data)
	if err != nil {
		return Message{}, err
	}
	return Message{
		Type:    e.Type,
		Queue:   q.Name,
		Topic:   e.Type,
		Sender:  ServerBus,
		Seq:     e.Seq,
		Span:    Span{Start: e.Time, End: e.Time},
		Data:    bsoncore.Value{Type: bsoncore.TypeEmbeddedDocument, Data: data},
		Arrived: e.Time,
	}, nil
}

var errNewMessage = errors.New("the queue has grown")

// Wait returns when any of the pages' queues has had a message since its page was
// read, or when ctx ends.
func (b *Buses) Wait(ctx context.Context, pages []Page) error {
	// The first follower to get a message fails with errNewMessage, which stops the others.
	group, groupCtx := panics.NewGroup(ctx)
	stopFollowing := func(*journal.Batch) error { return errNewMessage }
	for _, page := range pages {
		group.Go(func() error {
			return b.journal.Follow(groupCtx, page.queue.journalName(), page.journalHead, stopFollowing)
		})
	}
	err := group.Wait()
	_, expired := errors.AsType[*journal.ExpiredError](err)
	if expired || errors.Is(err, errNewMessage) || ctx.Err() != nil {
		return nil //nolint:nilerr // Each of these is a reason to read again.
	}
	return err
}
