package app

import (
	"context"
	"slices"

	"monocle/internal/app/demo"
	"monocle/internal/dataset/rpkidata"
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

func (a *App) openWatches(feed *rislive.Feed, rpki *rpkidata.Data, options Options) {
	a.watches = watch.Store{Catalog: a.catalog}
	a.catalog.OnRefresh(rpkidata.Name, a.watches.ReviewAll)
	if options.Serving {
		a.monitor = &watch.Monitor{Store: a.watches, Feed: feed, RPKI: rpki, Log: a.log}
	}
}

func (a *App) startWatching(ctx context.Context, options Options) error {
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
	a.inBackground(a.monitor.Run)
	return nil
}
