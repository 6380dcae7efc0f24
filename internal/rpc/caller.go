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

// Caller describes the client at the other end of a session.
type Caller struct {
	Roles []Role

	// Account is what connections and requests are counted against. Callers
	// with no account are exempt from those two limits.
	Account string

	// MustSignIn marks a caller with no User on a server that requires sign-in.
	MustSignIn bool
	User       *User

	// Operator marks the person who started this process, whose paths and
	// URLs need no checking. No transport ever sets it.
	Operator bool
}

// User is a caller who has shown a token.
type User struct {
	ID      string          // unique among all kinds of token
	Name    string          // for display
	Expires time.Time       // zero for never
	Revoked context.Context // ends when the token is revoked; nil if it cannot be

	IssuerRoles []string // the roles in a JWT, as its issuer names them
}

// Can reports whether the caller has the role.
func (c Caller) Can(role Role) bool { return role == Anyone || slices.Contains(c.Roles, role) }

// Require returns nil if the caller has the role, and otherwise an error that
// says how to get it. The error names the action that was refused.
func (c Caller) Require(role Role, action string) error {
	if c.Can(role) {
		return nil
	}
	if c.MustSignIn {
		return Errorf(Unauthenticated,
			"this server needs a token; send it as 'Authorization: Bearer TOKEN', or call auth.login")
	}

	var err *Error
	if c.User != nil {
		err = Errorf(PermissionDenied, "%s needs the %s role, which the token of %s lacks", action, role, c.User.Name)
	} else {
		err = Errorf(PermissionDenied,
			"%s needs the %s role; call it from the server's own machine, or turn on sign-in", action, role)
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

// Caller returns the session's current caller, which signing in changes.
func (s *Session) Caller() Caller {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.caller
}
