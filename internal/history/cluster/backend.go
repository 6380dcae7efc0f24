package cluster

import (
	"context"
	"strconv"

	"github.com/nats-io/nats.go"

	"monocle/internal/history"
)

// DefaultConcurrency keeps a dozen workers busy. Each file that is under way may hold a spool.
func (*Cluster) DefaultConcurrency() int { return 64 }

// Prepare implements history.Backend.
func (c *Cluster) Prepare(ctx context.Context, request history.Request) (history.ReadFunc[history.Matches], error) {
	conn, err := c.connect()
	if err != nil {
		return nil, err
	}
	if _, err := c.stream(ctx, conn); err != nil {
		return nil, err
	}
	if err := c.Ready(ctx); err != nil {
		return nil, err
	}
	subject, err := serveRequest(ctx, conn, request)
	if err != nil {
		return nil, err
	}
	search := &remoteSearch{
		Cluster:        c,
		conn:           conn,
		request:        request,
		requestSubject: subject,
		emitting:       make(chan struct{}, history.Local{}.DefaultConcurrency()),
	}
	return search.readFile, nil
}

// serveRequest lets workers fetch the request in chunks until ctx ends, and returns
// the subject for that. The VRPs make a request too large for any one message.
func serveRequest(ctx context.Context, conn *connection, request history.Request) (subject string, err error) {
	encoded, err := encodeRequest(request)
	if err != nil {
		return "", err
	}
	subscription, err := conn.nats.Subscribe(nats.NewInbox(), func(msg *nats.Msg) {
		offset, err := strconv.Atoi(string(msg.Data))
		if err != nil || offset < 0 || offset > len(encoded) {
			return
		}
		end := min(offset+conn.chunkSize(), len(encoded))
		_ = msg.Respond(encoded[offset:end]) // If the answer is lost, the task is delivered again.
	})
	if err != nil {
		return "", err
	}
	context.AfterFunc(ctx, func() { _ = subscription.Unsubscribe() })
	return subscription.Subject, nil
}

// remoteSearch is one search whose files the workers read.
type remoteSearch struct {
	*Cluster
	conn           *connection
	request        history.Request
	requestSubject string
	// emitting limits how many files pass their matches on at once. Each may fill a
	// sorter, so they are as few as the files that a local search reads.
	emitting chan struct{}
}

func (s *remoteSearch) readFile(
	ctx context.Context,
	job history.Job,
	emit func(history.Matches) error,
) (history.FileResult, error) {
	file := &remoteFile{remoteSearch: s, job: job, attempts: map[string]*spool{}}
	defer file.close()
	if err := file.await(ctx); err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return history.FileResult{}, err
	}

	select {
	case s.emitting <- struct{}{}:
		defer func() { <-s.emitting }()
	case <-ctx.Done():
		return history.FileResult{}, ctx.Err()
	}
	err := file.matches.emitAll(ctx, s.request, job.File.Collector, emit)
	return file.outcome.fileResult(), err
}
