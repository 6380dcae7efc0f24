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
	// A session expires when it has had no request in progress for this long.
	sessionIdleTimeout = 2 * time.Minute
	// maxSessionsPerOwner does not apply to a caller who is exempt from limits.
	maxSessionsPerOwner = 10
	maxSessions         = 5000
)

// A session is the state that /open creates. It holds no goroutine and no messages.
type session struct {
	id           string
	clientID     string
	bus          string
	owner        string
	address      string
	format       format
	created      time.Time
	heartbeat    time.Duration
	recvLimitKiB int64
	cursors      []*cursor

	// These count from the client's point of view.
	bytesSent, bytesReceived atomic.Int64

	// The one request that is receiving holds receiveLock, which guards the fields beside it.
	receiveLock chan struct{}
	scanCount   int
	delivered   []delivery // the latest deliveries, oldest first

	// These are guarded by sessionTable.mu.
	activeRequests int
	lastUsed       time.Time
	cancelReceiver context.CancelCauseFunc // It ends the latest request to receive.
}

func (s *session) idle() bool { return s.activeRequests == 0 }

func (s *session) expired() bool { return s.idle() && time.Since(s.lastUsed) > sessionIdleTimeout }

// A sessionTable holds the sessions of all buses.
type sessionTable struct {
	mu   sync.Mutex
	byID map[string]*session
}

// add stores a new session. At a limit, it drops the owner's session that has been
// idle longest, because clients open a new session without closing the last one.
func (t *sessionTable) add(s *session, isLimited bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.byID, func(_ string, other *session) bool { return other.expired() })

	var owned int
	var longestIdle *session
	for _, other := range t.byID {
		if other.owner != s.owner {
			continue
		}
		owned++
		if other.idle() && (longestIdle == nil || other.lastUsed.Before(longestIdle.lastUsed)) {
			longestIdle = other
		}
	}
	ownerAtLimit := isLimited && owned >= maxSessionsPerOwner
	if ownerAtLimit || len(t.byID) >= maxSessions {
		if longestIdle == nil {
			return rpc.Errorf(rpc.OperationFailed, "too many sessions are in use")
		}
		delete(t.byID, longestIdle.id)
	}

	s.lastUsed = time.Now()
	t.byID[s.id] = s
	return nil
}

var errInvalidSession = invalidRequest("invalid session")

// acquire returns the session that x names, and keeps it from expiring until release.
// Knowing its ID is enough, except that a user who has signed in must also own it.
func (t *sessionTable) acquire(x *exchange) (*session, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.byID[x.args[0]]
	if s == nil || s.expired() || s.bus != x.bus {
		return nil, errInvalidSession
	}
	if x.caller.User != nil && s.owner != x.owner {
		return nil, errInvalidSession
	}
	s.activeRequests++
	return s, nil
}

func (t *sessionTable) release(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.activeRequests--
	s.lastUsed = time.Now()
}

var errReplaced = invalidRequest("another request is now receiving for this session")

// lockForReceiving takes the session's receiveLock. It first cancels any earlier
// request to receive, because the client has probably given up on that one. The
// context that it returns is cancelled in the same way by a later request.
func (t *sessionTable) lockForReceiving(ctx context.Context, s *session) (_ context.Context, unlock func(), _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	t.mu.Lock()
	if s.cancelReceiver != nil {
		s.cancelReceiver(errReplaced)
	}
	s.cancelReceiver = cancel
	t.mu.Unlock()

	select {
	case s.receiveLock <- struct{}{}:
	case <-ctx.Done():
		return nil, nil, context.Cause(ctx)
	}
	unlock = func() {
		cancel(nil)
		<-s.receiveLock
	}
	return ctx, unlock, nil
}

// ownedBy returns an owner's sessions on one bus.
func (t *sessionTable) ownedBy(owner, busName string) []*session {
	t.mu.Lock()
	defer t.mu.Unlock()
	var found []*session
	for _, s := range t.byID {
		if s.bus == busName && s.owner == owner && !s.expired() {
			found = append(found, s)
		}
	}
	return found
}
