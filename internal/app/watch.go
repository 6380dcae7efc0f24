package app

import (
	"context"
	"fmt"
	"slices"

	"monocle/internal/app/demo"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/live/rislive"
	"monocle/internal/version"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

func (a *App) liveFeed(options Options) *rislive.Feed {
	dial := rislive.WebSocket(a.config.Live.URL, "monocle-go-"+version.Number)
	if options.Demo {
		dial = demo.DialLive
	}
	return rislive.New(dial, a.config.Live.SilenceAfter)
}

func (a *App) openWatches(feed *rislive.Feed, rpki *rpkidata.Data, archives *history.Source, options Options) {
	a.watches = watch.Store{Catalog: a.catalog, RPKI: rpki}
	a.catalog.OnRefresh(rpkidata.Name, a.watches.ReviewAll)
	if !options.Serving {
		return
	}
	settings := a.config.Watch
	a.monitor = &watch.Monitor{Store: a.watches, Feed: feed, Log: a.log, Options: watch.Options{
		FeedDownAfter: settings.FeedDownAfter,
		MaxRoutes:     settings.MaxRoutes,
		Collectors:    settings.Collectors,
	}}
	if settings.UseArchives {
		a.monitor.Archives = archives
	}
}

func (a *App) startWatching(ctx context.Context, options Options) error {
	if _, err := (archive.Query{Collectors: a.config.Watch.Collectors}).Normalize(); err != nil {
		return fmt.Errorf("watch.collectors: %w", err)
	}
	if options.Demo {
		bank := &rules.Watch{
			Name:     "Example Bank (synthetic)",
			Prefixes: slices.Clone(demo.WatchedPrefixes),
			Origins:  slices.Clone(demo.WatchedOrigins),
		}
		if err := a.watches.Create(ctx, bank); err != nil {
			return err
		}
	}
	a.inBackground(func(ctx context.Context) { a.monitor.Run(ctx, a.budget) })
	return nil
}
