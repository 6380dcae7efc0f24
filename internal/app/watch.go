package app

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/journal"
	"monocle/internal/lens/elements"
	"monocle/internal/rislive"
)

func (a *App) openWatches(_ context.Context, _ Options, _ *journal.Journal, _ *rislive.Feed, _ *rpkidata.Data, _ elements.Archive) (api.WatchHandler, api.IncidentHandler, error) {
	return struct{ api.WatchHandler }{}, struct{ api.IncidentHandler }{}, nil
}
