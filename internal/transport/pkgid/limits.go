package pkgid

import (
	"maps"
	"sync"
	"time"

	"monocle/internal/rpc"
	"monocle/internal/rpc/ratelimit"
)

// Limits are what the protocol allows one user or address, over all of its connections.
type Limits struct {
	Connections       int
	MessagesPerMinute int
	// ReplaceGeneral frees the protocol's connections from the server's general limits on
	// connections and requests. Without it, a limit here could never be above those.
	ReplaceGeneral bool
}

// An account is the usage of one user or address. It outlives its connections, so that
// a client cannot start a new minute by reconnecting.
type account struct {
	connections int
	messages    *ratelimit.Window
}

// An accountTable holds the accounts. Its mutex guards them too.
type accountTable struct {
	limits Limits

	mu     sync.Mutex
	byName map[string]*account
	swept  time.Time
}

// connect counts a connection against the named account.
func (t *accountTable) connect(name string) (*account, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sweep(time.Now())
	a := t.byName[name]
	if a == nil {
		a = &account{messages: ratelimit.New(t.limits.MessagesPerMinute, time.Minute)}
		t.byName[name] = a
	}
	if a.connections >= t.limits.Connections {
		return nil, rpc.Errorf(rpc.RateLimited, "too many connections: the limit is %d", t.limits.Connections)
	}
	a.connections++
	return a, nil
}

// sweep drops the accounts that count for nothing any more, so that the table stays bounded.
func (t *accountTable) sweep(now time.Time) {
	if now.Sub(t.swept) < time.Minute {
		return
	}
	t.swept = now
	maps.DeleteFunc(t.byName, func(_ string, a *account) bool { return a.connections == 0 && a.messages.Idle(now) })
}

// acquireSlot counts the connection against the caller's account, and returns the caller
// that the session is to have. The protocol's limits hold for every user who has signed
// in, even from an exempt address.
func (c *connection) acquireSlot(caller rpc.Caller) (rpc.Caller, error) {
	if caller.User != nil {
		caller.Account = caller.User.ID
	}
	if caller.Account == "" || caller.MustSignIn {
		return caller, nil
	}

	var err error
	c.account, err = c.accounts.connect(caller.Account)
	if c.Limits.ReplaceGeneral {
		caller.Account = ""
	}
	return caller, err
}

// releaseSlot undoes acquireSlot. It does nothing if the connection holds no slot.
func (c *connection) releaseSlot() {
	if c.account == nil {
		return
	}
	c.accounts.mu.Lock()
	defer c.accounts.mu.Unlock()
	c.account.connections--
	c.account = nil
}

// admitMessage counts a message, and reports whether it is within the limit. The first
// that is not closes the connection, once the earlier ones have been answered.
func (c *connection) admitMessage() bool {
	if c.overLimit {
		return false
	}
	if c.account == nil {
		return true
	}
	c.accounts.mu.Lock()
	defer c.accounts.mu.Unlock()
	if _, ok := c.account.messages.Take(time.Now()); ok {
		return true
	}

	c.overLimit = true
	cause := rpc.Errorf(rpc.RateLimited, "over the limit of %d messages a minute", c.Limits.MessagesPerMinute)
	c.socket.Go(func() { c.Evict(cause) })
	return false
}
