package rpc

import (
	"context"
	"slices"
	"time"
)

// Role is something that a caller may do.
type Role string

// The roles. Every caller has Anyone.
const (
	Anyone Role = "none"
	Read   Role = "read"
	Write  Role = "write"
)

// Caller is who is on the other end of a session.
type Caller struct {
	Roles []Role

	// Account is what connections and requests are counted against. Callers
	// with no account are spared those two limits.
	Account string

	// MustSignIn marks a caller with no User on a server that wants one.
	MustSignIn bool
	User       *User

	// Operator marks the person who started this process, whose paths and
	// URLs need no checking. No transport ever sets it.
	Operator bool
}

// User is a caller who has shown a token.
type User struct {
	ID      string          // unique among all kinds of token
	Name    string          // for people
	Expires time.Time       // zero for never
	Revoked context.Context // ends when the token is revoked; nil if it cannot be
}

// Can reports whether the caller has the role.
func (c Caller) Can(role Role) bool { return role == Anyone || slices.Contains(c.Roles, role) }

// Need returns why the caller may not do what takes the role, or nil.
func (c Caller) Need(role Role, what string) error {
	var err *Error
	switch {
	case c.Can(role):
		return nil
	case c.MustSignIn:
		return Errorf(Unauthenticated, "this server needs a token; send it as 'Authorization: Bearer TOKEN', or call auth.login")
	case c.User != nil:
		err = Errorf(PermissionDenied, "%s needs the %s role, which the token of %s lacks", what, role, c.User.Name)
	default:
		err = Errorf(PermissionDenied, "%s needs the %s role; call it from the server's own machine, or turn on sign-in", what, role)
	}
	err.Details.Expected = string(role)
	return err
}

type sessionKey struct{}

func sessionOf(ctx context.Context) *Session {
	s, _ := ctx.Value(sessionKey{}).(*Session)
	return s
}

// CallerOf returns the caller of the request that ctx was made for. Outside a
// request that is a caller with no rights.
func CallerOf(ctx context.Context) Caller {
	if s := sessionOf(ctx); s != nil {
		return s.Caller()
	}
	return Caller{}
}

// Caller returns who the session is with now.
func (s *Session) Caller() Caller {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.caller
}
