// Package systemlens implements system.*.
package systemlens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/lens/authlens"
	"monocle/internal/rpc"
	"monocle/internal/version"
)

const protocolVersion = 1

// Lens implements api.SystemHandler.
type Lens struct {
	Limits       api.ServerLimits
	Demo         bool
	AuthRequired bool
}

// Info implements system.info.
func (l Lens) Info(ctx context.Context, _ *api.SystemInfoParams) (*api.SystemInfoResult, error) {
	info := &api.SystemInfoResult{
		ProtocolVersion: protocolVersion,
		ServerVersion:   version.Number,
		Features:        api.Features{Streaming: true, AuthRequired: l.AuthRequired, Demo: l.Demo},
		Limits:          l.Limits,
	}
	info.Build.GitSHA, info.Build.Timestamp = version.Commit()
	caller := rpc.CallerOf(ctx)
	info.Roles = authlens.Roles(caller)
	if caller.User != nil {
		info.User = caller.User.Name
	}
	return info, nil
}
