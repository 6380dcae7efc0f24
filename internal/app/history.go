package app

import (
	"context"
	"errors"
	"maps"
	"slices"

	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/history/record"
)

// openHistory returns the source of every operation that reads the archives.
func (a *App) openHistory() *history.Source {
	cfg := a.config
	source := &history.Source{
		Finder: archive.New(archive.Options{
			Fetcher:       a.fetcher,
			Dirs:          cfg.Search.Archives,
			Notes:         a.cache,
			Recordings:    record.Dir(cfg.DataDir),
			Routers:       slices.Sorted(maps.Values(cfg.BMP.Names)),
			BrokerURL:     cfg.Search.BrokerURL,
			RISURL:        cfg.Search.RISURL,
			RouteViewsURL: cfg.Search.RouteViewsURL,
		}),
		Cache:       a.cache,
		Concurrency: cfg.Search.Concurrency,
		OnFile:      a.countFile,
	}
	if cfg.NATS.URL == "" {
		return source
	}
	a.cluster = cluster.New(cluster.Options{
		URL:         cfg.NATS.URL,
		Credentials: cfg.NATS.Credentials,
		Patience:    cfg.NATS.Patience,
		TempDir:     cfg.CacheDir,
		Log:         a.log,
	})
	a.closers = append(a.closers, a.cluster.Close)
	source.Workers = a.cluster
	return source
}

// ErrNoNATS is returned by Work when there is no queue to take files from.
var ErrNoNATS = errors.New("a worker needs --nats, or the setting nats.url")

// Work reads files for other processes' searches until ctx ends. It reads only what
// a server's clients may. It calls ready with the address of NATS.
func (a *App) Work(ctx context.Context, ready func(address string)) error {
	cfg := a.config
	if a.cluster == nil {
		return ErrNoNATS
	}
	policy, err := fetch.NewPolicy(slices.Concat(cfg.Search.Archives, cfg.Server.MRTDirs), cfg.Server.AllowHosts)
	if err != nil {
		return err
	}
	files := cache.New(cache.Options{
		Dir:     cfg.CacheDir,
		MaxSize: cfg.Cache.MaxSize,
		Fetcher: a.fetcher,
		Policy:  policy,
		Log:     a.log,
	})
	onReady := func() { ready(a.cluster.String()) }
	return a.cluster.Work(ctx, history.Local{Cache: files}, cfg.Search.Concurrency, onReady)
}
