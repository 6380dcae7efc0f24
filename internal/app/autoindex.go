package app

import (
	"context"
	"errors"
	"fmt"

	"monocle/gen/api"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/autoindex"
)

// openAutoIndex prepares the job that keeps recent files indexed. Only a server runs it,
// but any process can report on it.
func (a *App) openAutoIndex(source *history.Source, options Options) error {
	settings := a.config.Index
	files, err := archive.Query{
		Collectors: settings.Collectors,
		Updates:    api.DumpType(settings.DumpType) != api.DumpTypeRIB,
		RIBs:       api.DumpType(settings.DumpType) != api.DumpTypeUpdates,
	}.Normalize()
	a.autoIndex = autoindex.New(autoindex.Options{
		Days:     settings.Days,
		Files:    files,
		Interval: settings.Interval,
		Source:   source,
		DataDir:  a.config.DataDir,
		Log:      a.log,
	})

	switch {
	case !options.Serving:
		return nil
	case err != nil:
		return fmt.Errorf("index.collectors: %w", err)
	case settings.Days == 0 && len(files.Collectors) > 0:
		return errors.New("index.collectors needs index.days, the number of days to keep indexed")
	case settings.Days == 0:
		return nil
	case len(files.Collectors) == 0 && len(a.config.Search.Archives) == 0:
		return errors.New("index.days needs index.collectors, or it would download every public collector's files")
	}
	if err := source.CheckIndexable(); err != nil {
		return fmt.Errorf("index.days: %w", err)
	}
	return nil
}

func (a *App) startAutoIndex() {
	if a.config.Index.Days > 0 {
		a.inBackground(func(ctx context.Context) { a.autoIndex.Run(ctx, a.budget) })
	}
}
