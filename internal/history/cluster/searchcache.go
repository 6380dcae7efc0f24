package cluster

import (
	"context"
	"maps"
	"sync"
	"time"

	"monocle/internal/history"
)

// searchCache saves a worker from fetching and compiling a search's request again
// for each of its files.
type searchCache struct {
	local   history.Local
	keepFor time.Duration // after the last use

	mu        sync.Mutex
	bySubject map[string]*cachedSearch
}

type cachedSearch struct {
	// The searchCache's lock guards these.
	users    int
	lastUsed time.Time

	mu   sync.Mutex
	read history.ReadFunc[history.Matches]
}

// badRequestError means that a request arrived whole and makes no sense to this worker.
type badRequestError struct{ error }

func newSearchCache(local history.Local, keepFor time.Duration) *searchCache {
	return &searchCache{local: local, keepFor: keepFor, bySubject: map[string]*cachedSearch{}}
}

// acquire returns the entry for the search whose request is served on subject. The
// caller must release it.
func (c *searchCache) acquire(subject string) *cachedSearch {
	c.mu.Lock()
	defer c.mu.Unlock()
	search := c.bySubject[subject]
	if search == nil {
		search = new(cachedSearch)
		c.bySubject[subject] = search
	}
	search.users++
	return search
}

func (c *searchCache) release(search *cachedSearch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	search.users--
	search.lastUsed = time.Now()
}

// prepare returns the function that reads a search's files. It calls fetchRequest
// only if no earlier call has succeeded.
func (c *searchCache) prepare(
	ctx context.Context,
	search *cachedSearch,
	fetchRequest func(context.Context) ([]byte, error),
) (history.ReadFunc[history.Matches], error) {
	search.mu.Lock()
	defer search.mu.Unlock()
	if search.read != nil {
		return search.read, nil
	}
	data, err := fetchRequest(ctx)
	if err != nil {
		return nil, err
	}
	request, err := decodeRequest(data)
	if err != nil {
		return nil, badRequestError{err}
	}
	search.read, err = c.local.Prepare(ctx, request)
	if err != nil {
		return nil, badRequestError{err}
	}
	return search.read, nil
}

// evictIdle drops the searches that seem to have ended.
func (c *searchCache) evictIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.bySubject, func(_ string, search *cachedSearch) bool {
		return search.users == 0 && time.Since(search.lastUsed) > c.keepFor
	})
}
