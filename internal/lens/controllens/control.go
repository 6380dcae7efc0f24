// Package controllens implements the methods that steer other operations.
package controllens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// Lens implements api.ControlHandler. Other lenses embed it for their own
// name for cancel.
type Lens struct{}

// Cancel implements cancel.
func (Lens) Cancel(ctx context.Context, p *api.CancelParams) (*api.CancelResult, error) {
	if err := rpc.Cancel(ctx, p.OpID); err != nil {
		return nil, err
	}
	return &api.CancelResult{Cancelled: true, OpID: p.OpID}, nil
}
