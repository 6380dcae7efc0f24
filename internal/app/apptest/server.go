// Package apptest runs the whole server on loopback for tests, with a client
// that holds every message it reads to the protocol and the contract.
package apptest

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"monocle/internal/app"
	"monocle/internal/auth"
	"monocle/internal/config"
)

// Settings override the configuration, by names such as "server.mrt_dirs".
type Settings map[string]string

// Server is a running server. It is stopped when its test ends.
type Server struct {
	Addr string // host:port
	URL  string // of the WebSocket
	BMP  string // the host:port for routers, if the setting bmp.listen is given
	// Stop shuts the server down, and returns when it has.
	Stop   func()
	Tokens auth.Tokens
	// Log may be read once the server has stopped.
	Log *bytes.Buffer
	t   testing.TB
}

// Start starts a server with no data.
func Start(t testing.TB, settings Settings) *Server {
	t.Helper()
	return start(t, settings, app.Options{})
}

// StartDemo starts a server with the demo's data.
func StartDemo(t testing.TB, settings Settings) *Server {
	t.Helper()
	return start(t, settings, app.Options{Demo: true})
}

func start(t testing.TB, settings Settings, options app.Options) *Server {
	t.Helper()
	home := t.TempDir()
	flags := Settings{
		"server.port": "0",
		"data_dir":    filepath.Join(home, "data"),
		"cache_dir":   filepath.Join(home, "cache"),
	}
	maps.Copy(flags, settings)
	cfg, err := config.Load(config.Sources{Flags: flags, Env: Env(home)})
	if err != nil {
		t.Fatal(err)
	}

	log := new(bytes.Buffer)
	handler := slog.NewTextHandler(io.MultiWriter(t.Output(), log), &slog.HandlerOptions{Level: cfg.LogLevel})
	options.Log = slog.New(handler)
	options.Serving = true
	a, err := app.New(t.Context(), cfg, options)
	if err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithCancel(context.Background())
	listener, err := a.Listen(ctx)
	if err != nil {
		cancel()
		t.Fatal(err)
	}
	served := make(chan error, 1)
	go func() { served <- a.Serve(ctx, listener) }()

	addr := listener.Addr().String()
	s := &Server{Addr: addr, URL: "ws://" + addr + "/ws", BMP: a.BMPAddress(), Tokens: a.Tokens(), Log: log, t: t}
	s.Stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error("serve:", err)
		}
		if err := a.Close(); err != nil {
			t.Error("close:", err)
		}
	})
	t.Cleanup(s.Stop)
	return s
}

// Outside is the file in home, absent unless a test writes it, that stands in
// for every outside source.
const Outside = "outside"

// outside names every setting whose default is a real host.
var outside = []string{
	"MONOCLE_RPKI_FROM",
	"MONOCLE_RPKI_ARCHIVE_URL",
	"MONOCLE_ASINFO_FROM",
	"MONOCLE_AS2REL_FROM",
	"MONOCLE_PFX2AS_FROM",
	"MONOCLE_IP_PUBLIC_URL",
	"MONOCLE_SEARCH_BROKER_URL",
	"MONOCLE_SEARCH_RIS_URL",
	"MONOCLE_SEARCH_ROUTEVIEWS_URL",
	"MONOCLE_LIVE_URL",
}

// Env returns an environment in which a test meets neither the developer's own
// settings and data nor the Internet.
func Env(home string) func(string) (string, bool) {
	return func(name string) (string, bool) {
		if name == "HOME" || name == "USERPROFILE" {
			return home, true
		}
		if slices.Contains(outside, name) {
			return filepath.Join(home, Outside), true
		}
		return "", false
	}
}
