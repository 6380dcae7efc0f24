package incidentlens

import (
	"context"
	"errors"

	"monocle/gen/api"
)

// Acknowledge implements incident.acknowledge.
func (Lens) Acknowledge(context.Context, *api.IncidentParams) (*api.IncidentResult, error) {
	return nil, errors.ErrUnsupported
}

// Close implements incident.close.
func (Lens) Close(context.Context, *api.IncidentParams) (*api.IncidentResult, error) {
	return nil, errors.ErrUnsupported
}

// Accept implements incident.accept.
func (Lens) Accept(context.Context, *api.IncidentParams) (*api.IncidentResult, error) {
	return nil, errors.ErrUnsupported
}
