package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"monocle/internal/app"
	"monocle/internal/config"
	"monocle/internal/rpc"
	"monocle/internal/transport/ws"
	"monocle/internal/version"
)

// settingFlags names the setting that each flag overrides.
var settingFlags = map[string]string{
	"data-dir":      "data_dir",
	"archive":       "search.archives",
	"cache-dir":     "cache_dir",
	"concurrency":   "search.concurrency",
	"log-format":    "log_format",
	"nats":          "nats.url",
	"address":       "server.address",
	"port":          "server.port",
	"mrt-dir":       "server.mrt_dirs",
	"allow-host":    "server.allow_hosts",
	"auth":          "auth.required",
	"tls-cert":      "server.tls_cert",
	"tls-key":       "server.tls_key",
	"trusted-proxy": "server.trusted_proxies",
}

func (c *cli) loadConfig(cmd *cobra.Command) (*config.Config, error) {
	overrides := map[string]string{}
	for name, setting := range settingFlags {
		flag := cmd.Flags().Lookup(name)
		if flag == nil || !flag.Changed {
			continue
		}
		overrides[setting] = flag.Value.String()
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			overrides[setting] = config.List(list.GetSlice()...)
		}
	}
	if off, _ := cmd.Flags().GetBool("no-cache"); off {
		overrides["cache.max_size"] = "0"
	}
	if c.debug {
		overrides["log_level"] = "debug"
	}
	cfg, err := config.Load(config.Sources{File: c.configFile, Env: c.LookupEnv, Flags: overrides})
	if err != nil {
		return nil, misuseError{err}
	}
	return cfg, nil
}

// withApp builds the application for the length of use.
func (c *cli) withApp(cmd *cobra.Command, options app.Options, use func(*app.App) error) error {
	cfg, err := c.loadConfig(cmd)
	if err != nil {
		return err
	}
	level := &slog.HandlerOptions{Level: cfg.LogLevel}
	options.Log = slog.New(slog.NewTextHandler(c.Stderr, level))
	if cfg.LogFormat == "json" {
		c.jsonLog = slog.New(slog.NewJSONHandler(c.Stderr, level))
		options.Log = c.jsonLog
	}
	options.Stdin = c.Stdin
	a, err := app.New(cmd.Context(), cfg, options)
	if err != nil {
		return err
	}
	return errors.Join(use(a), a.Close())
}

// announce greets the person who started a service or, if it is a program that
// reads the log, gives that a record.
func (c *cli) announce(greeting, message string, attrs ...any) {
	if c.jsonLog != nil {
		c.jsonLog.Info(message, append(attrs, "version", version.Number)...)
	} else {
		fmt.Fprint(c.Stderr, greeting)
	}
}

// calling makes a command's body of a function that calls methods.
func (c *cli) calling(run func(ctx context.Context, client rpc.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if c.remote == "" {
			return c.withApp(cmd, app.Options{}, func(a *app.App) error { return run(cmd.Context(), a.Client(), args) })
		}
		for _, name := range []string{"archive", "cache-dir", "no-cache", "data-dir", "nats"} {
			if cmd.Flags().Changed(name) {
				return misusef("--%s is for the server to set, and cannot go with --remote", name)
			}
		}
		fromEnv, _ := c.LookupEnv("MONOCLE_TOKEN")
		client, err := ws.NewClient(c.remote, cmp.Or(c.token, fromEnv))
		if err != nil {
			return misusef("--remote: %w", err)
		}
		return run(cmd.Context(), client, args)
	}
}
