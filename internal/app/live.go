package app

import (
	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rislive"
)

func (a *App) openLive(_ Options, _ *rpkidata.Data) (*rislive.Feed, api.LiveHandler, error) {
	return nil, struct{ api.LiveHandler }{}, nil
}
