package rpc

import (
	"context"
	"time"
)

// How long an evicted client has to read its operations' last messages.
const evictionGrace = time.Second

var (
	errExpired = Errorf(Unauthenticated, "the token has expired; connect again with a new one")
	errRevoked = Errorf(Unauthenticated, "the token was revoked")
)

// SignIn is Session.SignIn for the session that ctx's request came on.
func SignIn(ctx context.Context, caller Caller) error { return sessionOf(ctx).SignIn(caller) }

// SignIn gives the session to a caller with a User. It is for the goroutine that
// reads the client's requests, on which methods that need no role run too.
func (s *Session) SignIn(caller Caller) error {
	// Its operations would otherwise outlive the token that started them.
	if old := s.Caller().User; old != nil && old.ID != caller.User.ID {
		return Errorf(PermissionDenied, "this connection is signed in as %s; open another for %s", old.Name, caller.User.Name)
	}
	if err := s.server.moveAccount(s, caller.Account); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.caller = caller
	s.watchToken()
	return nil
}

// watchToken evicts the session when its caller's token, and no earlier one, lapses.
func (s *Session) watchToken() {
	s.unwatchToken()
	user := s.caller.User
	if user == nil {
		return
	}
	if !user.Expires.IsZero() {
		s.tokenWatches = append(s.tokenWatches, time.AfterFunc(time.Until(user.Expires), func() { s.Evict(errExpired) }).Stop)
	}
	if user.Revoked != nil {
		s.tokenWatches = append(s.tokenWatches, context.AfterFunc(user.Revoked, func() { s.Evict(errRevoked) }))
	}
}

func (s *Session) unwatchToken() {
	for _, stop := range s.tokenWatches {
		stop()
	}
	s.tokenWatches = nil
}

// Evict lets requests end, for a moment at most, and then has the client disconnected.
func (s *Session) Evict(cause *Error) {
	select {
	case <-s.drain(cause):
	case <-time.After(evictionGrace):
	}
	s.markEvicted(cause)
}

// OnEviction has disconnect called, on a goroutine of its own, once the
// session is evicted, as it is when its token lapses.
func (s *Session) OnEviction(disconnect func(cause error)) {
	context.AfterFunc(s.evicted, func() { disconnect(context.Cause(s.evicted)) })
}
