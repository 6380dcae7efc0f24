package hmb

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/rpc"
)

const (
	// A session with no request in progress lasts this long.
	sessionLife = 2 * time.Minute
	// How many one owner may have, unless limits spare them, and how many in all.
	sessionsPerOwner = 10
	maxSessions      = 5000
)

// A session is what /open made. It holds no goroutine and no message.
type session struct {
	id, cid, bus   string
	owner, address string
	format         format
	created        time.Time
	heartbeat      time.Duration
	recvLimit      int64 // kilobytes
	cursors        []*cursor
	sent, received atomic.Int64

	turn      chan struct{} // held by the one request that is receiving
	rotation  int           // guarded by turn
	delivered []delivery    // the latest, for a roll-back; guarded by turn

	// Guarded by sessions.mu.
	busy      int
	lastUsed  time.Time
	interrupt context.CancelCauseFunc // of the latest request to receive
}

type sessions struct {
	mu   sync.Mutex
	byID map[string]*session
}

func (s *session) expired() bool { return s.busy == 0 && time.Since(s.lastUsed) > sessionLife }

// add makes room by dropping the owner's longest idle session, since clients
// open a new one without closing the last.
func (all *sessions) add(s *session, limited bool) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.byID, func(_ string, other *session) bool { return other.expired() })
	var own int
	var idlest *session
	for _, other := range all.byID {
		if other.owner != s.owner {
			continue
		}
		if own++; other.busy == 0 && (idlest == nil || other.lastUsed.Before(idlest.lastUsed)) {
			idlest = other
		}
	}
	if limited && own >= sessionsPerOwner || len(all.byID) >= maxSessions {
		if idlest == nil {
			return rpc.Errorf(rpc.OperationFailed, "too many sessions are in use")
		}
		delete(all.byID, idlest.id)
	}
	s.lastUsed, all.byID[s.id] = time.Now(), s
	return nil
}

// enter keeps the session that x names alive until leave. Its id is the only
// key to it, unless its owner signed in.
func (all *sessions) enter(x *exchange) (*session, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[x.args[0]]
	if s == nil || s.expired() || s.bus != x.bus || x.caller.User != nil && s.owner != x.owner {
		return nil, invalid("invalid session")
	}
	s.busy++
	return s, nil
}

func (all *sessions) leave(s *session) {
	all.mu.Lock()
	defer all.mu.Unlock()
	s.busy, s.lastUsed = s.busy-1, time.Now()
}

var errReplaced = invalid("another request is now receiving for this session")

// takeTurn ends an earlier request, whose client has likely given up on it.
func (all *sessions) takeTurn(ctx context.Context, s *session) (_ context.Context, done func(), err error) {
	ctx, interrupt := context.WithCancelCause(ctx)
	all.mu.Lock()
	if s.interrupt != nil {
		s.interrupt(errReplaced)
	}
	s.interrupt = interrupt
	all.mu.Unlock()
	select {
	case s.turn <- struct{}{}:
		return ctx, func() { interrupt(nil); <-s.turn }, nil
	case <-ctx.Done():
		return nil, nil, context.Cause(ctx)
	}
}

func (all *sessions) of(x *exchange) (found []*session) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.byID {
		if s.bus == x.bus && s.owner == x.owner && !s.expired() {
			found = append(found, s)
		}
	}
	return found
}
