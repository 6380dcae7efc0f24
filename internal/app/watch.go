package app

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/app/demo"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/live"
	"monocle/internal/live/rislive"
	"monocle/internal/version"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// liveFeeds returns the feeds that are turned on. RIS Live is last, since it takes any collector for its own.
func (a *App) liveFeeds(options Options) (feeds live.Feeds) {
	if a.station != nil {
		feeds = append(feeds, a.station)
	}
	settings := a.config.Live
	switch {
	case options.Demo:
		feeds = append(feeds, rislive.New(demo.DialLive, settings.SilenceAfter))
	case !strings.EqualFold(settings.URL, "off"):
		dial := rislive.WebSocket(settings.URL, "monocle-go-"+version.Number)
		feeds = append(feeds, rislive.New(dial, settings.SilenceAfter))
	}
	return feeds
}

func (a *App) openWatches(feeds live.Feeds, rpki *rpkidata.Data, archives *history.Source, options Options) {
	a.watches = watch.Store{Catalog: a.catalog, RPKI: rpki}
	a.catalog.OnRefresh(rpkidata.Name, a.watches.ReviewAll)
	if !options.Serving {
		return
	}
	settings := a.config.Watch
	a.monitor = &watch.Monitor{Store: a.watches, Feeds: feeds, Log: a.log, Options: watch.Options{
		FeedDownAfter: settings.FeedDownAfter,
		MaxRoutes:     settings.MaxRoutes,
		Collectors:    settings.Collectors,
	}}
	hasRIS := slices.ContainsFunc(feeds, func(feed live.Feed) bool { return feed.Name() == rislive.Name })
	switch {
	case !hasRIS: // Nothing would ever withdraw the routes of RIS's tables.
		a.monitor.NoArchives = "RIS Live is off; it has the whole table of each router that is connected"
	case !settings.UseArchives:
		a.monitor.NoArchives = "watch.use_archives is off"
	default:
		a.monitor.Archives = archives
	}
	if !hasRIS || len(feeds) > 1 {
		a.monitor.IsRouter = func(collector string) bool { return !hasRIS || !strings.HasPrefix(collector, "rrc") }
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
