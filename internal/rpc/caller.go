package rpc

import (
	"context"
	"slices"
)

// Role is something that a caller may do.
type Role string

// The roles.
const (
	Read  Role = "read"
	Write Role = "write"
)

// Caller is who is on the other end of a session.
type Caller struct {
	Roles []Role

	// Account is what connections and requests are counted against. Callers
	// with no account are spared those two limits.
	Account string

	// Operator marks the person who started this process, whose paths and
	// URLs need no checking. No transport ever sets it.
	Operator bool
}

// Can reports whether the caller has the role.
func (c Caller) Can(role Role) bool { return slices.Contains(c.Roles, role) }

type sessionKey struct{}

func sessionOf(ctx context.Context) *Session {
	s, _ := ctx.Value(sessionKey{}).(*Session)
	return s
}

// CallerOf returns the caller of the request that ctx was made for. Outside a
// request that is a caller with no rights.
func CallerOf(ctx context.Context) Caller {
	if s := sessionOf(ctx); s != nil {
		return s.caller
	}
	return Caller{}
}
