package fetch

import (
	"context"
	"maps"
	"net/url"
	"strings"
	"sync"
	"time"
)

// A hostLimiter limits the requests in progress to each server, across all of a
// Fetcher's downloads, and makes them all wait when a server asks for a pause.
type hostLimiter struct {
	limit int // 0 for none

	mu     sync.Mutex
	byName map[string]*host
}

type host struct {
	slots       chan struct{} // nil if there is no limit
	users       int           // downloads that hold a slot or wait for one
	pausedUntil time.Time     // the end of a pause that the server asked for
}

// acquire waits for a free slot at u's host and for the end of any pause. The
// caller must call release, with the length of any pause that the server asked for.
func (l *hostLimiter) acquire(ctx context.Context, u *url.URL) (release func(pause time.Duration), err error) {
	h := l.join(strings.ToLower(u.Host))
	if h.slots != nil {
		select {
		case h.slots <- struct{}{}:
		case <-ctx.Done():
			l.leave(h, 0)
			return nil, ctx.Err()
		}
	}
	release = func(pause time.Duration) {
		l.leave(h, pause) // first, so that the slot's next holder sees the pause
		if h.slots != nil {
			<-h.slots
		}
	}
	for wait := l.pauseLeft(h); wait > 0; wait = l.pauseLeft(h) {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			release(0)
			return nil, ctx.Err()
		}
	}
	return release, nil
}

func (l *hostLimiter) join(name string) *host {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.byName[name]
	if h == nil {
		// Clients choose the names, so idle hosts must not pile up.
		maps.DeleteFunc(l.byName, func(_ string, h *host) bool {
			return h.users == 0 && time.Until(h.pausedUntil) <= 0
		})
		h = &host{}
		if l.limit > 0 {
			h.slots = make(chan struct{}, l.limit)
		}
		l.byName[name] = h
	}
	h.users++
	return h
}

func (l *hostLimiter) leave(h *host, pause time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	h.users--
	if until := time.Now().Add(pause); until.After(h.pausedUntil) {
		h.pausedUntil = until
	}
}

func (l *hostLimiter) pauseLeft(h *host) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Until(h.pausedUntil)
}
