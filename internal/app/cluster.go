package app

import (
	"context"
	"errors"
	"slices"

	"monocle/internal/fetch"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/history/search"
)

// openCluster returns who reads a search's files.
func (a *App) openCluster() search.Readers {
	cfg := a.config
	if cfg.NATS.URL == "" {
		return search.Local{Cache: a.cache}
	}
	a.cluster = cluster.New(cluster.Options{URL: cfg.NATS.URL, Credentials: cfg.NATS.Credentials, Patience: cfg.NATS.Patience, TempDir: cfg.CacheDir, Log: a.log})
	a.closers = append(a.closers, a.cluster.Close)
	return a.cluster
}

// ErrNoNATS is Work's answer when there is no queue to take files from.
var ErrNoNATS = errors.New("a worker needs --nats, or the setting nats.url")

// Work reads files for other processes' searches until ctx ends. They are held to
// the rules that a server's clients are. It calls ready with the address of NATS.
func (a *App) Work(ctx context.Context, ready func(address string)) error {
	cfg := a.config
	if a.cluster == nil {
		return ErrNoNATS
	}
	policy, err := fetch.NewPolicy(slices.Concat(cfg.Search.Archives, cfg.Server.MRTDirs), cfg.Server.AllowHosts)
	if err != nil {
		return err
	}
	cache := cache.New(cache.Options{Dir: cfg.CacheDir, MaxSize: cfg.Cache.MaxSize, Fetcher: a.fetcher, Policy: policy, Log: a.log})
	return a.cluster.Work(ctx, search.Local{Cache: cache}, cfg.Search.Concurrency, func() { ready(a.cluster.String()) })
}
