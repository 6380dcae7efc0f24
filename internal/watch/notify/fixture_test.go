package notify

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/store"
	"monocle/internal/store/journal"
)

const (
	topic    = "incidents"
	patience = 30 * time.Second
	// hostileName tries to leave its place in every format.
	hostileName = "a\"b\\ <!channel> &x=1\r\nBcc: evil@example.net =?utf-8?q?x?= {{.id}} é"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting until", what)
		}
	}
}

// site is a data directory.
type site struct {
	t       *testing.T
	dir     string
	db      *store.DB
	journal *journal.Journal
}

func newSite(t *testing.T, retention journal.Retention) *site {
	t.Parallel()
	s := &site{t: t, dir: t.TempDir()}
	var err error
	s.db, err = store.New(s.dir)
	must(t, err)
	t.Cleanup(func() { _ = s.db.Close() })
	s.journal = journal.New(s.db, retention, slog.New(slog.DiscardHandler))
	return s
}

func (s *site) prepare(destinations ...Settings) *Notifier {
	n := &Notifier{
		Destinations:    destinations,
		DB:              s.db,
		Journal:         s.journal,
		Topic:           topic,
		DataDir:         s.dir,
		BaseURL:         "https://monocle.example.net/",
		Log:             slog.New(slog.NewTextHandler(s.t.Output(), nil)),
		quietTime:       20 * time.Millisecond,
		firstRetryDelay: time.Millisecond,
	}
	must(s.t, n.Prepare(s.t.Context()))
	return n
}

func (s *site) run(n *Notifier) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { n.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	s.t.Cleanup(stop)
	return stop
}

// waitFor waits until the first destination's status passes a test.
func (s *site) waitFor(n *Notifier, what string, holds func(Status) bool) (status Status) {
	s.t.Helper()
	eventually(s.t, what, func() bool {
		all, err := n.Status(s.t.Context())
		must(s.t, err)
		status = all[0]
		return holds(status)
	})
	return status
}

func (s *site) waitForHead(n *Notifier) Status {
	s.t.Helper()
	return s.waitFor(n, "there is no backlog", func(status Status) bool { return status.Backlog == 0 })
}

type fields = map[string]any

// event returns an event of a critical incident, with some fields replaced.
func event(eventType string, id int, replaced fields) journal.Event {
	data := fields{
		"id":           id,
		"watch_name":   "bank",
		"kind":         "unexpected_origin",
		"state":        "open",
		"severity":     "critical",
		"summary":      fmt.Sprintf("summary %d", id),
		"prefix":       "192.0.2.0/24",
		"origin_asn":   4200000000,
		"first_seen":   "2020-01-01T00:00:00Z",
		"evidence_url": "/#/search?a=1&b=2",
	}
	if eventType == closed {
		data["state"] = closed
	}
	maps.Copy(data, replaced)
	encoded, _ := json.Marshal(data)
	return journal.Event{Type: eventType, Data: encoded}
}

func (s *site) publish(events ...journal.Event) {
	s.t.Helper()
	must(s.t, s.db.Update(s.t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return s.journal.Append(ctx, tx, topic, events...)
	}))
}

func settings(name, kind, url string) Settings {
	return Settings{
		Name:        name,
		Kind:        kind,
		URL:         Secret{Value: url},
		MinSeverity: Warning,
		Default:     true,
		Timeout:     patience,
	}
}

type request struct {
	header http.Header
	body   []byte
}

// receiver is an HTTP server that keeps the requests that it accepts.
type receiver struct {
	t        *testing.T
	url      string
	accepted chan request
}

// newReceiver starts a receiver. The status function may be nil, to accept everything.
func newReceiver(t *testing.T, status func(body string) int) *receiver {
	r := &receiver{t: t, accepted: make(chan request, 100)}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		if status != nil {
			if code := status(string(body)); code != http.StatusOK {
				http.Error(w, "cannot POST "+req.URL.String(), code)
				return
			}
		}
		r.accepted <- request{header: req.Header, body: body}
	}))
	t.Cleanup(server.Close)
	r.url = server.URL + "/SECRET?token=SECRET"
	return r
}

func (r *receiver) next() request {
	r.t.Helper()
	select {
	case req := <-r.accepted:
		return req
	case <-time.After(patience):
		r.t.Fatal("nothing arrived")
		return request{}
	}
}

func (r *receiver) nextPayload() (p payload) {
	r.t.Helper()
	must(r.t, json.Unmarshal(r.next().body, &p))
	return p
}

// changesUntil lists the changes that arrive, up to one of the incident with this ID.
func (r *receiver) changesUntil(id int64) (seen []string) {
	r.t.Helper()
	for {
		for _, c := range r.nextPayload().Incidents {
			if c.ID == id {
				return seen
			}
			seen = append(seen, fmt.Sprint(c.Event, " ", c.ID))
		}
	}
}
