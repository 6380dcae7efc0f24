package rpc

import (
	"maps"
	"sync"
	"time"

	"monocle/internal/budget"
	"monocle/internal/rpc/ratelimit"
)

// Limits bounds what callers may ask for. Zero is no limit.
type Limits struct {
	OpsPerSession      int
	SessionsPerAccount int
	RequestsPerMinute  int
	Budget             *budget.Budget // for costly work; nil is no limit
}

// An account is the usage of one address or user. It outlives its sessions,
// because otherwise a client could reset its rate limit by reconnecting.
type account struct {
	sessions int // guarded by the Server's mutex

	mu       sync.Mutex
	requests *ratelimit.Window
}

// accounts is guarded by the Server's mutex.
type accounts struct {
	limits Limits
	byName map[string]*account
	swept  time.Time
}

func newAccounts(limits Limits) *accounts {
	return &accounts{limits: limits, byName: map[string]*account{}}
}

// connect counts a new session. A caller with no account gets nil.
func (as *accounts) connect(name string) (*account, error) {
	if name == "" {
		return nil, nil
	}
	as.sweep()
	a := as.byName[name]
	if a == nil {
		a = &account{requests: ratelimit.New(as.limits.RequestsPerMinute, time.Minute)}
		as.byName[name] = a
	}

	if limit := as.limits.SessionsPerAccount; limit > 0 && a.sessions >= limit {
		return nil, rateLimited(time.Second,
			"%s already has %d connections; close one, or share one between calls", name, limit)
	}
	a.sessions++
	return a, nil
}

func (as *accounts) disconnect(a *account) {
	if a != nil {
		a.sessions--
	}
}

// sweep drops accounts with no sessions and a full allowance, so that the map stays bounded.
func (as *accounts) sweep() {
	if time.Since(as.swept) < time.Minute {
		return
	}
	as.swept = time.Now()
	maps.DeleteFunc(as.byName, func(_ string, a *account) bool { return a.idle() })
}

// spend takes one request from the account's allowance.
func (a *account) spend() error {
	if a == nil {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	wait, ok := a.requests.Take(time.Now())
	if ok {
		return nil
	}
	return rateLimited(wait, "over the limit of %d requests a minute; wait and try again", a.requests.Limit())
}

func (a *account) idle() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions == 0 && a.requests.Idle(time.Now())
}
