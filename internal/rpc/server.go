package rpc

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Server runs a registry's methods for any number of sessions, over whatever
// transports carry them.
type Server struct {
	// Explain, if set, translates an error of a lower layer into one that the
	// client should see. It returns nil for an error that must stay internal.
	Explain func(error) *Error
	// Observe, if set, is called for each request once it has been answered.
	Observe func(Answer)

	registry *Registry
	limits   Limits
	accounts *accounts
	log      *slog.Logger

	mu       sync.Mutex
	sessions map[*Session]struct{}
	stopping bool
}

// Answer is how a request ended.
type Answer struct {
	Method string // "unknown" if there is no such method
	ID     string
	Code   string // an error's, or "OK"
	Took   time.Duration
}

// NewServer returns a server with no sessions.
func NewServer(registry *Registry, limits Limits, log *slog.Logger) *Server {
	return &Server{
		registry: registry,
		limits:   limits,
		accounts: newAccounts(limits),
		log:      log,
		sessions: map[*Session]struct{}{},
	}
}

var errShuttingDown = Errorf(OperationCancelled, "the server is shutting down; try again when it is back")

// Open starts a session whose replies go to send. The caller must Close it.
func (s *Server) Open(caller Caller, send Sender) (*Session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping {
		return nil, errShuttingDown
	}
	account, err := s.accounts.connect(caller.Account)
	if err != nil {
		return nil, err
	}
	session := newSession(s, caller, account, send)
	s.sessions[session] = struct{}{}
	return session, nil
}

// Load returns how many sessions are open and how many operations they run.
func (s *Server) Load() (sessions, operations int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for session := range s.sessions {
		session.mu.Lock()
		operations += len(session.ops)
		session.mu.Unlock()
	}
	return len(s.sessions), operations
}

func (s *Server) observe(c *call, method string, failure *Error) {
	if s.Observe == nil {
		return
	}
	answer := Answer{Method: method, ID: truncate(c.ID), Code: "OK", Took: time.Since(c.began)}
	if failure != nil {
		answer.Code = string(failure.Code)
	}
	s.Observe(answer)
}

// moveAccount counts a session against another account.
func (s *Server) moveAccount(session *Session, name string) error {
	if session.Caller().Account == name {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	account, err := s.accounts.connect(name)
	if err != nil {
		return err
	}

	session.mu.Lock()
	defer session.mu.Unlock()
	s.accounts.disconnect(session.account)
	session.account = account
	return nil
}

func (s *Server) forget(session *Session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, session)
	s.accounts.disconnect(session.account)
}

// Shutdown refuses new work, cancels running operations, and waits until every
// request has had its terminal message or ctx ends. Transports close their
// connections afterwards.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.stopping = true
	drained := make([]<-chan struct{}, 0, len(s.sessions))
	for session := range s.sessions {
		drained = append(drained, session.drain(errShuttingDown))
	}
	s.mu.Unlock()

	for _, done := range drained {
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
