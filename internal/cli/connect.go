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
	"bmp":           "bmp.listen",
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
	for _, warning := range cfg.Warnings() {
		c.notef("%s", warning)
	}
	return cfg, nil
}

// withApp builds the application, calls the use function, and closes it again.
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
	err = use(a)
	return errors.Join(err, a.Close())
}

// announce says that a service has started. It prints the greeting or, if the
// log is JSON and so read by a program, logs the message instead.
func (c *cli) announce(greeting, message string, attrs ...any) {
	if c.jsonLog != nil {
		c.jsonLog.Info(message, append(attrs, "version", version.Number)...)
	} else {
		fmt.Fprint(c.Stderr, greeting)
	}
}

// A runFunc is the body of a command, as cobra takes it.
type runFunc = func(cmd *cobra.Command, args []string) error

// A clientFunc is the body of a command that calls methods.
type clientFunc func(ctx context.Context, client rpc.Client, args []string) error

// withClient gives run a client of the server at --remote or, without that flag,
// of an application in this process.
func (c *cli) withClient(run clientFunc) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		if c.remote == "" {
			return c.withApp(cmd, app.Options{}, func(a *app.App) error {
				return run(cmd.Context(), a.Client(), args)
			})
		}

		for _, name := range []string{"archive", "cache-dir", "no-cache", "data-dir", "nats"} {
			if cmd.Flags().Changed(name) {
				return misusef("--%s is for the server to set, and cannot go with --remote", name)
			}
		}
		client, err := c.clientOf(c.remote)
		if err != nil {
			return misusef("--remote: %w", err)
		}
		return run(cmd.Context(), client, args)
	}
}

func (c *cli) clientOf(url string) (*ws.Client, error) {
	envToken, _ := c.LookupEnv("MONOCLE_TOKEN")
	return ws.NewClient(url, cmp.Or(c.token, envToken))
}
