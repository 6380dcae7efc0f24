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

// SignIn changes the session's caller to one with a User. Only the goroutine that
// reads the client's requests may call it; methods that need no role run there too.
func (s *Session) SignIn(caller Caller) error {
	// With a change of user, operations could outlive the token that started them.
	if old := s.Caller().User; old != nil && old.ID != caller.User.ID {
		return Errorf(PermissionDenied,
			"this connection is signed in as %s; open another for %s", old.Name, caller.User.Name)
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

// watchToken arranges to evict the session when its caller's token expires or is
// revoked, and stops watching any earlier token. The caller holds s.mu.
func (s *Session) watchToken() {
	s.unwatchToken()
	user := s.caller.User
	if user == nil {
		return
	}
	if !user.Expires.IsZero() {
		timer := time.AfterFunc(time.Until(user.Expires), func() { s.Evict(errExpired) })
		s.tokenWatches = append(s.tokenWatches, timer.Stop)
	}
	if user.Revoked != nil {
		stop := context.AfterFunc(user.Revoked, func() { s.Evict(errRevoked) })
		s.tokenWatches = append(s.tokenWatches, stop)
	}
}

func (s *Session) unwatchToken() {
	for _, stop := range s.tokenWatches {
		stop()
	}
	s.tokenWatches = nil
}

// Evict cancels the session's operations, waits briefly for their terminal
// messages to be sent, and then has the transport disconnect the client.
func (s *Session) Evict(cause *Error) {
	select {
	case <-s.drain(cause):
	case <-time.After(evictionGrace):
	}
	s.markEvicted(cause)
}

// OnEviction registers a function that is called, on a goroutine of its own, when
// the session is evicted, for example because its token has expired.
func (s *Session) OnEviction(disconnect func(cause error)) {
	context.AfterFunc(s.evicted, func() { disconnect(context.Cause(s.evicted)) })
}
