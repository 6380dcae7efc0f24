package cluster

import (
	"context"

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
	requests, err := newRequestServer(conn, request)
	if err != nil {
		return nil, err
	}
	search := &remoteSearch{
		Cluster:  c,
		conn:     conn,
		request:  request,
		requests: requests,
		holders:  newHolders(c, conn),
		emitting: make(chan struct{}, history.Local{}.DefaultConcurrency()),
	}
	return search.readFile, nil
}

// remoteSearch is one search whose files the workers read.
type remoteSearch struct {
	*Cluster
	conn     *connection
	request  history.Request
	requests *requestServer
	holders  *holders
	// emitting limits how many files pass their matches on at once. Each may fill a
	// sorter, so they are as few as the files that a local search reads.
	emitting chan struct{}
}

func (s *remoteSearch) readFile(
	ctx context.Context,
	job history.Job,
	emit func(history.Matches) error,
) (history.FileResult, error) {
	file := &remoteFile{remoteSearch: s, job: job, attempts: map[string]*received{}}
	defer file.close()
	if err := file.await(ctx); err != nil {
		if ctx.Err() != nil {
			err = ctx.Err()
		}
		return history.FileResult{}, err
	}

	if job.Turn != nil {
		select {
		case <-job.Turn:
		case <-ctx.Done():
			return history.FileResult{}, ctx.Err()
		}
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
