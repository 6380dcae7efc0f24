package cluster

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/nats-io/nats.go"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
)

// A search passes over a worker that has kept it waiting for this many times the patience.
const passOverTime = 4

// holding is a worker's answer to whether it has cached a file.
type holding string

const (
	held    holding = "yes"
	notHeld holding = "no"
	gone    holding = "" // nobody is there to answer
)

// answerQuestions tells searches which files a worker's cache holds.
func answerQuestions(conn *connection, workerID string, files *cache.Cache) (*nats.Subscription, error) {
	return conn.nats.Subscribe(holdsPrefix+workerID, func(question *nats.Msg) {
		answer := notHeld
		var file archive.File
		if json.Unmarshal(question.Data, &file, allowInvalidUTF8) == nil && files.MayHold(file) {
			answer = held
		}
		_ = question.Respond([]byte(answer))
	})
}

// holders finds the workers that have cached the files of one search. It asks them, since
// only a cache knows what it holds after restarts, evictions and other workers' writes.
type holders struct {
	cluster *Cluster
	conn    *connection

	listing  sync.Mutex
	workers  []string
	listedAt time.Time

	mu         sync.Mutex
	lastStart  map[string]time.Time // when each worker last began a file that was meant for it
	passedOver map[string]time.Time // until when
}

func newHolders(c *Cluster, conn *connection) *holders {
	return &holders{cluster: c, conn: conn, lastStart: map[string]time.Time{}, passedOver: map[string]time.Time{}}
}

// find returns the ID of a worker that has cached the file, or "" if any worker will do.
func (h *holders) find(ctx context.Context, file archive.File) string {
	workers := h.list(ctx)
	answers := make([]holding, len(workers))
	var asking sync.WaitGroup
	for i, id := range workers {
		asking.Go(func() { answers[i] = h.ask(ctx, id, file) })
	}
	asking.Wait()

	var holders []string
	allHold := true
	for i, answer := range answers {
		switch answer {
		case held:
			holders = append(holders, workers[i])
		case notHeld:
			allHold = false
		case gone:
		}
	}
	// Workers with one cache among them are best kept busy by the shared subject.
	if len(holders) == 0 || (len(holders) > 1 && allHold) {
		return ""
	}
	return holders[rand.IntN(len(holders))]
}

// list returns the workers, as NATS listed them within the patience.
func (h *holders) list(ctx context.Context) []string {
	h.listing.Lock()
	defer h.listing.Unlock()
	if time.Since(h.listedAt) < h.cluster.opts.Patience {
		return h.workers
	}
	ctx, cancel := context.WithTimeout(ctx, h.cluster.opts.Patience)
	defer cancel()
	stream, err := h.conn.js.Stream(ctx, streamName)
	if err == nil {
		h.workers, err = listWorkers(ctx, stream)
	}
	if err != nil {
		h.cluster.opts.Log.Debug("cannot list the workers", "error", err)
	}
	h.listedAt = time.Now()
	return h.workers
}

// ask returns a worker's answer. One that is passed over, or slow to answer, holds nothing.
func (h *holders) ask(ctx context.Context, id string, file archive.File) holding {
	question, err := json.Marshal(file, allowInvalidUTF8)
	if err != nil || h.isPassedOver(id) {
		return notHeld
	}
	ctx, cancel := context.WithTimeout(ctx, h.cluster.opts.Patience/2)
	defer cancel()
	answer, err := h.conn.nats.RequestWithContext(ctx, holdsPrefix+id, question)
	if errors.Is(err, nats.ErrNoResponders) {
		return gone
	}
	if err != nil {
		h.passOver(id)
		return notHeld
	}
	return holding(answer.Data)
}

func (h *holders) noteStart(id string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastStart[id] = time.Now()
}

// isAdvancing reports whether a worker has begun one of its files within the patience.
func (h *holders) isAdvancing(id string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Since(h.lastStart[id]) < h.cluster.opts.Patience
}

// passOver keeps the next files from waiting for a worker too.
func (h *holders) passOver(id string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.passedOver[id] = time.Now().Add(passOverTime * h.cluster.opts.Patience)
}

func (h *holders) isPassedOver(id string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Now().Before(h.passedOver[id])
}
