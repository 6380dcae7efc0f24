// Package app builds Monocle from a configuration. It is the only package that
// knows all the parts.
package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"monocle/gen/api"
	"monocle/internal/app/metrics"
	"monocle/internal/auth"
	"monocle/internal/budget"
	"monocle/internal/config"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/fetch"
	"monocle/internal/history/autoindex"
	"monocle/internal/history/cache"
	"monocle/internal/history/cluster"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/files"
	"monocle/internal/live/station"
	"monocle/internal/rpc"
	"monocle/internal/version"
	"monocle/internal/watch"
	"monocle/internal/watch/notify"
)

// Options are what an App needs besides its configuration.
type Options struct {
	Log   *slog.Logger
	Stdin io.Reader
	// Serving prepares for clients, whose access to files and URLs is limited.
	Serving bool
	// Demo serves synthetic data, from a directory that Close removes.
	Demo bool
}

// App is every method, ready to be called in process or served.
type App struct {
	config    *config.Config
	log       *slog.Logger
	fetcher   *fetch.Fetcher
	cache     *cache.Cache
	cluster   *cluster.Cluster // nil without NATS
	autoIndex *autoindex.Job
	catalog   *dataset.Catalog
	budget    *budget.Budget
	server    *rpc.Server
	tokens    auth.Tokens
	verifier  *auth.Verifier // nil unless it serves callers who must sign in
	mirror    *irrdata.Mirror
	rpkiDays  *rpkidays.Store
	watches   watch.Store
	monitor   *watch.Monitor   // nil unless it serves
	station   *station.Station // nil unless it serves and has routers
	notifier  *notify.Notifier
	metrics   *metrics.Metrics // nil unless it serves
	closers   []func() error
}

// New builds an App. The caller must Close it.
func New(ctx context.Context, cfg *config.Config, options Options) (*App, error) {
	a := &App{config: cfg, log: options.Log}
	if err := a.build(ctx, options); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

func (a *App) build(ctx context.Context, options Options) error {
	if err := a.openTokens(); err != nil {
		return err
	}
	var demoDir string
	if options.Demo {
		dir, err := a.useDemo()
		if err != nil {
			return fmt.Errorf("write the demo's data: %w", err)
		}
		demoDir = dir
	}

	cfg := a.config
	a.fetcher = fetch.New(fetch.Options{
		SpoolDir:           cfg.CacheDir,
		IdleTimeout:        cfg.Download.IdleTimeout,
		Retries:            cfg.Download.Retries,
		MaxSize:            cfg.Download.MaxSize,
		ConnectionsPerHost: cfg.Download.ConnectionsPerHost,
		UserAgent:          "monocle/" + version.Number,
		Stdin:              options.Stdin,
	})
	a.cache = cache.New(cache.Options{Dir: cfg.CacheDir, MaxSize: cfg.Cache.MaxSize, Fetcher: a.fetcher, Log: a.log})
	policy, err := a.clientPolicy(options, demoDir)
	if err != nil {
		return err
	}
	access := files.Access{Fetcher: a.fetcher, Clients: policy}

	if options.Serving && cfg.Auth.Required {
		if err := a.requireSignIn(access.Fetcher); err != nil {
			return err
		}
	}
	if err := a.openCatalog(access.Fetcher, options); err != nil {
		return err
	}

	a.openNotifier(options)

	archives := a.openHistory()
	if err := a.openAutoIndex(archives, options); err != nil {
		return err
	}

	if err := a.openStation(ctx, options); err != nil {
		return err
	}

	registry, err := rpc.NewRegistry(api.Catalog, a.handlers(access, archives, options).Bindings())
	if err != nil {
		return err
	}
	a.budget = a.newBudget(options)
	a.server = rpc.NewServer(registry, rpc.Limits{
		OpsPerSession:      cfg.Server.MaxConcurrentOps,
		SessionsPerAccount: cfg.Limits.ConnectionsPerAddress,
		RequestsPerMinute:  cfg.Limits.RequestsPerMinute,
		Budget:             a.budget,
	}, a.log)
	a.server.Explain = datasets.Explain
	if !options.Serving {
		return nil
	}

	limitHeap()
	a.observe()
	if err := a.startData(ctx, options); err != nil {
		return err
	}
	a.startAutoIndex()
	return a.startWatching(ctx, options)
}

// clientPolicy says which files and URLs clients may name.
func (a *App) clientPolicy(options Options, demoDir string) (*fetch.Policy, error) {
	if !options.Serving {
		return fetch.NewPolicy(nil, nil)
	}
	server := a.config.Server
	dirs := server.MRTDirs
	if dirs == nil && auth.IsLoopback(server.Address) {
		dirs = []string{"."}
	}
	if options.Demo {
		dirs = append([]string{demoDir}, dirs...)
	}
	return fetch.NewPolicy(dirs, server.AllowHosts)
}

// Client calls the methods in process, with all the rights of whoever started it.
func (a *App) Client() rpc.Client {
	return a.server.Client(rpc.Caller{Roles: []rpc.Role{rpc.Read, rpc.Write}, Operator: true})
}

// Close frees what New took.
func (a *App) Close() error {
	var err error
	for _, closer := range slices.Backward(a.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
