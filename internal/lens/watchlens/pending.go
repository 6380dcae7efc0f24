package watchlens

import (
	"context"
	"errors"

	"monocle/gen/api"
)

// Suggest implements watch.suggest.
func (Lens) Suggest(context.Context, *api.WatchSuggestParams) (*api.WatchSuggestion, error) {
	return nil, errors.ErrUnsupported
}

// Gaps implements watch.gaps.
func (Lens) Gaps(context.Context, *api.WatchGapsParams) (*api.WatchGapsResult, error) {
	return nil, errors.ErrUnsupported
}
