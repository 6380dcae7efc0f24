package fetch

import (
	"context"
	"maps"
	"net/url"
	"strings"
	"sync"
	"time"
)

// hosts shares out turns at each server among all of a Fetcher's downloads.
type hosts struct {
	limit int // 0 for none

	mu     sync.Mutex
	byName map[string]*host
}

type host struct {
	slots  chan struct{} // nil if there is no limit
	users  int           // downloads that have a turn or wait for one
	resume time.Time     // the end of a pause that the server asked for
}

// take waits for a free slot at u's host and for the end of any pause. The
// caller must call release, with how long the server asked to be left alone.
func (hs *hosts) take(ctx context.Context, u *url.URL) (release func(pause time.Duration), err error) {
	h := hs.join(strings.ToLower(u.Host))
	if h.slots != nil {
		select {
		case h.slots <- struct{}{}:
		case <-ctx.Done():
			hs.leave(h, 0)
			return nil, ctx.Err()
		}
	}
	release = func(pause time.Duration) {
		hs.leave(h, pause) // first, so that the slot's next holder sees the pause
		if h.slots != nil {
			<-h.slots
		}
	}
	for wait := hs.pauseLeft(h); wait > 0; wait = hs.pauseLeft(h) {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			release(0)
			return nil, ctx.Err()
		}
	}
	return release, nil
}

func (hs *hosts) join(name string) *host {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	h := hs.byName[name]
	if h == nil {
		// Clients choose the names, so idle hosts must not pile up.
		maps.DeleteFunc(hs.byName, func(_ string, h *host) bool { return h.users == 0 && time.Until(h.resume) <= 0 })
		h = &host{}
		if hs.limit > 0 {
			h.slots = make(chan struct{}, hs.limit)
		}
		hs.byName[name] = h
	}
	h.users++
	return h
}

func (hs *hosts) leave(h *host, pause time.Duration) {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	h.users--
	if resume := time.Now().Add(pause); resume.After(h.resume) {
		h.resume = resume
	}
}

func (hs *hosts) pauseLeft(h *host) time.Duration {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	return time.Until(h.resume)
}
