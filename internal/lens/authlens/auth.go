// Package authlens implements auth.*.
package authlens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/auth"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.AuthHandler.
type Lens struct {
	Verifier *auth.Verifier // nil if sign-in is off
}

// Login implements auth.login.
func (l Lens) Login(ctx context.Context, p *api.AuthLoginParams) (*api.AuthLoginResult, error) {
	caller := rpc.CallerOf(ctx)
	if l.Verifier == nil {
		return &api.AuthLoginResult{Roles: Roles(caller)}, nil
	}
	caller, err := l.Verifier.SignIn(ctx, caller, p.Token)
	if err != nil {
		return nil, err
	}
	if err := rpc.SignIn(ctx, caller); err != nil {
		return nil, err
	}
	return &api.AuthLoginResult{
		Authenticated: true,
		User:          caller.User.Name,
		Roles:         Roles(caller),
		ExpiresAt:     timespec.RFC3339(caller.User.Expires),
	}, nil
}

// Roles returns a caller's roles as the API has them.
func Roles(caller rpc.Caller) []api.Role {
	return listing.Map(caller.Roles, func(role rpc.Role) api.Role { return api.Role(role) })
}
