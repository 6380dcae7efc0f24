// Package controllens implements the methods that steer other operations.
package controllens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// Lens implements api.ControlHandler.
type Lens struct{ Canceller }

// Credit implements credit. An operation may end while a grant is on its way, so
// an unknown one is no error.
func (Lens) Credit(ctx context.Context, p *api.CreditParams) (*api.CreditResult, error) {
	return &api.CreditResult{Granted: rpc.Grant(ctx, p.OpID, p.Messages)}, nil
}

// Canceller is embedded by each lens whose namespace has a cancel method of its own.
type Canceller struct{}

// Cancel implements cancel.
func (Canceller) Cancel(ctx context.Context, p *api.CancelParams) (*api.CancelResult, error) {
	if err := rpc.Cancel(ctx, p.OpID, p.RequestID); err != nil {
		return nil, err
	}
	return &api.CancelResult{Cancelled: true, OpID: p.OpID}, nil
}
