// Package app builds Monocle from a configuration. It is the only package that
// knows all the parts.
package app

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"

	"monocle/gen/api"
	"monocle/internal/auth"
	"monocle/internal/config"
	"monocle/internal/demo"
	"monocle/internal/fetch"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/countrylens"
	"monocle/internal/lens/files"
	"monocle/internal/lens/parselens"
	"monocle/internal/lens/systemlens"
	"monocle/internal/lens/timelens"
	"monocle/internal/rpc"
	"monocle/internal/version"
)

// Options are what an App needs besides its configuration.
type Options struct {
	Log   *slog.Logger
	Stdin io.Reader
	// Serving prepares for clients, whose access to files and URLs is limited.
	Serving bool
	// Demo adds synthetic data, in a directory that Close removes.
	Demo bool
}

// App is every method, ready to be called in process or served.
type App struct {
	config  *config.Config
	log     *slog.Logger
	server  *rpc.Server
	closers []func() error
}

// New builds an App. The caller must Close it.
func New(cfg *config.Config, options Options) (*App, error) {
	a := &App{config: cfg, log: options.Log}
	if err := a.build(options); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

func (a *App) build(options Options) error {
	cfg := a.config
	policy, err := a.clientPolicy(options)
	if err != nil {
		return err
	}
	fetcher := fetch.New(fetch.Options{
		SpoolDir:    cfg.CacheDir,
		IdleTimeout: cfg.Download.IdleTimeout,
		Retries:     cfg.Download.Retries,
		MaxSize:     cfg.Download.MaxSize,
		UserAgent:   "monocle/" + version.Number,
		Stdin:       options.Stdin,
	})

	handlers := api.Handlers{
		Control: controllens.Lens{},
		Country: countrylens.Lens{},
		Parse:   parselens.Lens{Files: files.Access{Fetcher: fetcher, Clients: policy}},
		System:  systemlens.Lens{Limits: a.limits(), Demo: options.Demo},
		Time:    timelens.Lens{},
	}
	registry, err := rpc.NewRegistry(api.Catalog, handlers.Bindings())
	if err != nil {
		return err
	}
	a.server = rpc.NewServer(registry, rpc.Limits{
		OpsPerSession:      cfg.Server.MaxConcurrentOps,
		SessionsPerAccount: cfg.Limits.ConnectionsPerAddress,
		RequestsPerMinute:  cfg.Limits.RequestsPerMinute,
	}, a.log)
	return nil
}

// clientPolicy says which files and URLs clients may name.
func (a *App) clientPolicy(options Options) (*fetch.Policy, error) {
	if !options.Serving {
		return fetch.NewPolicy(nil, nil)
	}
	server := a.config.Server
	dirs := server.MRTDirs
	if dirs == nil && auth.IsLoopback(server.Address) {
		dirs = []string{"."}
	}
	if options.Demo {
		dir, err := a.writeDemo()
		if err != nil {
			return nil, fmt.Errorf("write the demo data: %w", err)
		}
		dirs = append([]string{dir}, dirs...)
	}
	return fetch.NewPolicy(dirs, server.AllowHosts)
}

func (a *App) limits() api.ServerLimits {
	return api.ServerLimits{
		MaxConcurrentOps:      int64(a.config.Server.MaxConcurrentOps),
		MaxMessageSize:        int64(a.config.Server.MaxMessageSize),
		ConnectionsPerAddress: int64(a.config.Limits.ConnectionsPerAddress),
		RequestsPerMinute:     int64(a.config.Limits.RequestsPerMinute),
	}
}

func (a *App) writeDemo() (string, error) {
	dir, err := os.MkdirTemp("", "monocle-demo-")
	if err != nil {
		return "", err
	}
	a.closers = append(a.closers, func() error { return os.RemoveAll(dir) })
	return dir, demo.Write(dir)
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
