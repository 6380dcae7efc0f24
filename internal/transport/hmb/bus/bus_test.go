package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/uptrace/bun"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/panics"
	"monocle/internal/store"
	"monocle/internal/store/journal"
	"monocle/internal/transport/hmb/document"
)

const (
	testBus     = "lab"
	serverTopic = "incidents"
)

// A fixture is the buses of one SQLite database.
type fixture struct {
	*Buses
	t *testing.T
}

// open returns buses on which Run has not been started.
func open(t *testing.T, dir string, keep journal.Retention) fixture {
	t.Helper()
	db, err := store.New(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	j := journal.New(db, keep, slog.New(slog.DiscardHandler))
	return fixture{Buses: New(db, j, []string{serverTopic}), t: t}
}

// run keeps Run going until the test ends.
func (f fixture) run() fixture {
	var running sync.WaitGroup
	running.Go(func() { f.Run(f.t.Context()) })
	f.t.Cleanup(running.Wait)
	return f
}

func start(t *testing.T) fixture {
	t.Helper()
	return open(t, t.TempDir(), journal.Retention{}).run()
}

func unnumbered(queue string) Message { return Message{Type: "T", Queue: queue, Seq: Unnumbered} }

func (f fixture) send(messages ...Message) {
	f.t.Helper()
	if err := f.Send(f.t.Context(), testBus, messages); err != nil {
		f.t.Fatal(err)
	}
}

func (f fixture) queues(bus string) map[string]*Queue {
	f.t.Helper()
	queues, err := f.Queues(f.t.Context(), bus)
	if err != nil {
		f.t.Fatal(err)
	}
	byName := map[string]*Queue{}
	for _, q := range queues {
		byName[q.Name] = q
	}
	return byName
}

func (f fixture) read(bus, queue string, from, maxBacklog int64) Page {
	f.t.Helper()
	q := f.queues(bus)[queue]
	if q == nil {
		f.t.Fatalf("the bus %s has no queue %s", bus, queue)
	}
	page, err := f.Read(f.t.Context(), q, from, maxBacklog)
	if err != nil {
		f.t.Fatal(err)
	}
	return page
}

func expectSeqs(t *testing.T, page Page, want ...int64) {
	t.Helper()
	var got []int64
	for _, m := range page.Messages {
		got = append(got, m.Seq)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got the messages %v, want %v", got, want)
	}
}

func dataOf(m Message) string { return string(document.AppendJSON(nil, m.Data.Data)) }

func minute(n int) time.Time { return time.Date(2024, 1, 1, 0, n, 0, 0, time.UTC) }

func TestReadingAnUnusedBusCreatesNoDatabase(t *testing.T) {
	f := start(t)
	if queues := f.queues(testBus); len(queues) != 1 {
		t.Errorf("got the queues %v", queues)
	}
	expectSeqs(t, f.read(testBus, AnnouncementQueue, 0, 0))
	if _, exists := f.db.Size(); exists {
		t.Error("a database was created")
	}
}

func TestMessagesAndNumberingSurviveARestart(t *testing.T) {
	sent := Message{
		Type:   "PICK",
		Queue:  "Q",
		Topic:  "A",
		Sender: "me",
		Seq:    41,
		Span:   Span{Start: minute(1).Add(time.Microsecond), End: minute(2)},
		Data:   bsoncore.Value{Type: bsoncore.TypeString, Data: bsoncore.AppendString(nil, "hello")},
	}
	dir := t.TempDir()
	t.Run("before the restart", func(t *testing.T) {
		open(t, dir, journal.Retention{}).run().send(sent)
	})

	f := open(t, dir, journal.Retention{}).run()
	f.send(unnumbered("Q"))
	got := f.read(testBus, "Q", 0, 0).Messages
	want := []Message{sent, {Type: "T", Queue: "Q", Seq: 42}}
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(Message{}, "Arrived")); diff != "" {
		t.Fatal(diff)
	}
	if got[0].Arrived.IsZero() {
		t.Error("the message has no time of arrival")
	}
}

func TestEachQueueIsNumberedApartAndAnnouncedOnce(t *testing.T) {
	f := start(t)
	f.send(unnumbered("A"), unnumbered("B"), unnumbered("A"))
	f.send(unnumbered("A"), unnumbered("C"))
	if err := f.Send(t.Context(), "other", []Message{unnumbered("A")}); err != nil {
		t.Fatal(err)
	}
	expectSeqs(t, f.read(testBus, "A", 0, 0), 0, 1, 2)
	expectSeqs(t, f.read(testBus, "B", 0, 0), 0)
	expectSeqs(t, f.read("other", "A", 0, 0), 0)

	var got []string
	for _, m := range f.read(testBus, AnnouncementQueue, 0, 0).Messages {
		got = append(got, m.Type+" "+dataOf(m))
	}
	want := []string{`NEW_QUEUE {"name":"A"}`, `NEW_QUEUE {"name":"B"}`, `NEW_QUEUE {"name":"C"}`}
	if !slices.Equal(got, want) {
		t.Errorf("got the announcements %q", got)
	}
}

func TestASendersNumberOrdersAndReplacesMessages(t *testing.T) {
	f := start(t)
	f.send(Message{Type: "OLD", Queue: "Q", Seq: 5}, Message{Type: "T", Queue: "Q", Seq: 2})
	f.send(unnumbered("Q"), Message{Type: "NEW", Queue: "Q", Seq: 5})
	expectSeqs(t, f.read(testBus, "Q", 0, 0), 2, 5, 6)
	if first := f.read(testBus, "Q", 3, 0).Messages[0]; first.Type != "NEW" {
		t.Errorf("got %+v", first)
	}
	if next := f.queues(testBus)["Q"].Next; next != 7 {
		t.Errorf("the next number is %d", next)
	}
}

func TestMaxBacklogSkipsOlderMessages(t *testing.T) {
	f := start(t)
	f.send(slices.Repeat([]Message{unnumbered("Q")}, 6)...)
	page := f.read(testBus, "Q", 0, 2)
	expectSeqs(t, page, 3, 4, 5)
	if page.From != 3 {
		t.Errorf("the page starts at %d", page.From)
	}
	expectSeqs(t, f.read(testBus, "Q", 5, 2), 5)
}

func TestRetentionMarksThePageTrimmed(t *testing.T) {
	f := open(t, t.TempDir(), journal.Retention{MaxSize: 1}).run()
	f.send(unnumbered("Q"))
	if f.read(testBus, "Q", 0, 0).Trimmed {
		t.Error("the page is trimmed although nothing has expired")
	}
	f.send(unnumbered("Q"), unnumbered("Q"))
	page := f.read(testBus, "Q", 0, 0)
	expectSeqs(t, page, 2)
	if !page.Trimmed {
		t.Error("the page is not trimmed")
	}
}

func TestAQueueListsTheSpansOfItsFirstTopics(t *testing.T) {
	f := start(t)
	onTopic := func(topic string, span Span) Message {
		return Message{Type: "T", Queue: "Q", Topic: topic, Seq: Unnumbered, Span: span}
	}
	messages := []Message{onTopic("A", Span{Start: minute(3), End: minute(9)}), unnumbered("Q")}
	for i := range maxListedTopics {
		messages = append(messages, onTopic(fmt.Sprint("T", i), Span{}))
	}
	f.send(messages...)
	f.send(onTopic("A", Span{Start: minute(1), End: minute(2)}), onTopic("A", Span{}))

	topics := f.queues(testBus)["Q"].Topics
	if _, listsEmptyTopic := topics[""]; listsEmptyTopic || len(topics) != maxListedTopics {
		t.Errorf("got %d topics: %v", len(topics), topics)
	}
	if diff := cmp.Diff(Span{Start: minute(1), End: minute(9)}, topics["A"]); diff != "" {
		t.Error(diff)
	}
	if got, want := len(f.read(testBus, "Q", 0, 0).Messages), len(messages)+2; got != want {
		t.Errorf("the queue has %d messages, want %d", got, want)
	}
}

func TestASendOverTheQueueLimitStoresNothing(t *testing.T) {
	f := start(t)
	// With the announcement queue, these leave room for one more.
	var messages []Message
	for i := range MaxQueues - 2 {
		messages = append(messages, unnumbered(fmt.Sprint("Q", i)))
	}
	f.send(messages...)

	err := f.Send(t.Context(), testBus, []Message{unnumbered("Q0"), unnumbered("A"), unnumbered("B")})
	if !errors.Is(err, ErrTooMany) {
		t.Fatalf("got %v", err)
	}
	expectSeqs(t, f.read(testBus, "Q0", 0, 0), 0)
	if f.queues(testBus)["A"] != nil {
		t.Error("the refused send created a queue")
	}
	f.send(unnumbered("B"))
}

func TestASendOverTheBusLimitIsRefusedAloneInItsCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := open(t, t.TempDir(), journal.Retention{})
		// Every send is waiting before Run starts, so they share one transaction.
		errs := make([]error, MaxBuses+1)
		var senders sync.WaitGroup
		for i := range errs {
			senders.Go(func() {
				errs[i] = f.Send(t.Context(), fmt.Sprint("bus", i), []Message{unnumbered("Q")})
			})
		}
		synctest.Wait()
		f.run()
		senders.Wait()

		refused := 0
		for i, err := range errs {
			switch {
			case errors.Is(err, ErrTooMany):
				refused++
			case err != nil:
				t.Fatal(err)
			default:
				expectSeqs(t, f.read(fmt.Sprint("bus", i), "Q", 0, 0), 0)
			}
		}
		if refused != 1 {
			t.Errorf("%d sends were refused", refused)
		}
	})
}

func TestSendStopsWaitingWhenItsContextEnds(t *testing.T) {
	f := open(t, t.TempDir(), journal.Retention{})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.Send(ctx, testBus, []Message{unnumbered("Q")}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestTheServerBusCarriesTheJournalsTopics(t *testing.T) {
	f := start(t)
	for i := range 3 {
		err := f.db.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
			return f.journal.Publish(ctx, tx, serverTopic, "opened", map[string]int{"id": i})
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	queues := f.queues(ServerBus)
	if len(queues) != 2 || queues[serverTopic].Next != 4 || queues[AnnouncementQueue] == nil {
		t.Errorf("got the queues %v", queues)
	}
	expectSeqs(t, f.read(ServerBus, serverTopic, 0, 1), 2, 3)

	page := f.read(ServerBus, serverTopic, 0, 0)
	expectSeqs(t, page, 1, 2, 3)
	m := page.Messages[0]
	if m.Type != "opened" || m.Topic != "opened" || m.Sender != ServerBus || dataOf(m) != `{"id":0}` {
		t.Errorf("got %+v", m)
	}
}

func TestWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		f.send(unnumbered("A"), unnumbered("B"), unnumbered("C"))
		pages := []Page{f.read(testBus, "A", 0, 0), f.read(testBus, "B", 0, 0)}

		// wait returns how long Wait took, which is at most a minute.
		wait := func() time.Duration {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			began := time.Now()
			if err := f.Wait(ctx, pages); err != nil {
				t.Fatal(err)
			}
			return time.Since(began)
		}
		sendInASecond := func(queue string) {
			time.AfterFunc(time.Second, func() {
				if err := f.Send(t.Context(), testBus, []Message{unnumbered(queue)}); err != nil {
					t.Error(err)
				}
			})
		}

		sendInASecond("C")
		if took := wait(); took != time.Minute {
			t.Errorf("a message in another queue ended the wait after %v", took)
		}
		sendInASecond("B")
		if took := wait(); took != time.Second {
			t.Errorf("the wait for a new message took %v", took)
		}
		if took := wait(); took != 0 {
			t.Errorf("the wait for a message that had already come took %v", took)
		}
	})
}

func TestAPanicFailsOnlyTheSendThatCausedIt(t *testing.T) {
	f := start(t)
	f.send(unnumbered("good"), unnumbered("damaged"))
	// A queue whose topics are missing has a nil map, to which a message's topic cannot be added.
	err := f.db.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.ExecContext(ctx, "UPDATE bus_queues SET topics = NULL WHERE name = 'damaged'")
		return err
	})
	if err != nil {
		t.Fatal(err)
	}

	var group []*sendRequest
	for _, queue := range []string{"good", "damaged"} {
		message := Message{Type: "T", Queue: queue, Topic: "X", Seq: Unnumbered}
		group = append(group, &sendRequest{bus: testBus, messages: []Message{message}, done: make(chan error, 1)})
	}
	f.commit(t.Context(), group)
	if err := <-group[0].done; err != nil {
		t.Errorf("the other send failed: %v", err)
	}
	if _, ok := errors.AsType[*panics.Error](<-group[1].done); !ok {
		t.Error("the send to the damaged queue did not report a panic")
	}
	f.send(unnumbered("good"))
	expectSeqs(t, f.read(testBus, "good", 0, 0), 0, 1, 2)
}
