package app

import (
	"context"

	"monocle/gen/api"
)

func (a *App) openAuth(_ context.Context, _ Options) (api.AuthHandler, error) {
	return struct{ api.AuthHandler }{}, nil
}
