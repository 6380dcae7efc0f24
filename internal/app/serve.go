package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"syscall"
	"time"

	built "monocle/gen/console"
	"monocle/internal/auth"
	"monocle/internal/transport/console"
	"monocle/internal/transport/hmb"
	"monocle/internal/transport/httpapi"
	"monocle/internal/transport/irrstream"
	"monocle/internal/transport/pkgid"
	"monocle/internal/transport/socket"
	"monocle/internal/transport/stomp"
	"monocle/internal/transport/ws"
)

// Listen opens the configured address.
func (a *App) Listen(ctx context.Context) (net.Listener, error) {
	var secure *tls.Config
	if a.UsesTLS() {
		var err error
		secure, err = auth.TLSConfig(a.config.Server.TLSCert, a.config.Server.TLSKey, a.log)
		if err != nil {
			return nil, err
		}
	}

	address := net.JoinHostPort(a.config.Server.Address, strconv.Itoa(a.config.Server.Port))
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%s is already in use; stop what is using it, or choose another --port", address)
	}
	if err != nil {
		return nil, err
	}
	a.advertiseStation(listener)
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	return listener, nil
}

// Serve answers clients until ctx ends, and then shuts down gracefully.
func (a *App) Serve(ctx context.Context, listener net.Listener) error {
	a.startNotifying(listener)
	cfg := a.config.Server
	hub := socket.NewHub(socket.Options{
		MaxMessageSize: cfg.MaxMessageSize,
		PingInterval:   cfg.PingInterval,
		IdleTimeout:    cfg.ConnectionTimeout,
		Log:            a.log,
	})
	web := &http.Server{
		Handler:           a.routes(a.gate(listener), hub),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(a.log.Handler(), slog.LevelWarn),
	}

	failed := make(chan error, 1)
	go func() { failed <- web.Serve(listener) }()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cfg.ShutdownTimeout)
	defer cancel()
	_ = listener.Close()

	// The order matters: requests get their last message before their connections are closed.
	requestsErr := a.server.Shutdown(ctx)
	socketsErr := hub.Shutdown(ctx)
	webErr := web.Shutdown(ctx)
	if errors.Is(errors.Join(requestsErr, socketsErr, webErr), context.DeadlineExceeded) {
		_ = web.Close()
		a.log.Warn("shut down without waiting for clients that had stopped reading")
	}
	return err
}

// routes mounts every transport at its path.
func (a *App) routes(gate *auth.Gate, hub *socket.Hub) http.Handler {
	cfg := a.config.Server
	mux := http.NewServeMux()
	mux.HandleFunc("GET /health", httpapi.Health)
	mux.HandleFunc("GET /ready", a.serveReady)
	mux.HandleFunc("GET /metrics", a.serveMetrics(gate))
	mux.Handle("GET /ws", &ws.Handler{Gate: gate, Hub: hub, Server: a.server})
	mux.Handle("/", console.Handler{Gate: gate, Files: built.Files})
	mux.Handle("/api/{method...}", &httpapi.Calls{Gate: gate, Server: a.server, MaxBodySize: cfg.MaxMessageSize})

	stompHandler := stomp.New(stomp.Options{
		Gate:         gate,
		Hub:          hub,
		Server:       a.server,
		MaxFrameSize: cfg.MaxMessageSize,
		RequireCSRF:  cfg.RequireCSRF,
	})
	mux.Handle("GET /stomp", stompHandler)
	mux.HandleFunc("/stomp/csrf", stompHandler.ServeCSRF)

	mux.Handle("GET /web", pkgid.New(pkgid.Options{
		Gate:         gate,
		Hub:          hub,
		Server:       a.server,
		Limits:       a.pkgIDLimits(),
		RoleNames:    a.roleMap(),
		UseSpecRoles: a.config.Auth.OIDC.Issuer != "" && !a.config.HasRoleMap(),
	}))

	mux.Handle("/hmb/", hmb.New(hmb.Options{
		Gate:        gate,
		Server:      a.server,
		Buses:       a.startBuses(),
		MaxBodySize: cfg.MaxMessageSize,
	}))

	for path, dialect := range map[string]irrstream.Dialect{
		"/event-stream":            irrstream.Draft,
		"/v1/event-stream":         irrstream.Released,
		"/v1/event-stream/initial": irrstream.Released,
	} {
		// Both spellings are mounted, because a WebSocket client follows no redirect.
		handler := irrstream.Handler{Gate: gate, Hub: hub, Server: a.server, Mirror: a.mirror, Dialect: dialect}
		mux.Handle(path, handler)
		mux.Handle(path+"/{$}", handler)
	}
	return mux
}

// pkgIDLimits returns the pkg_id protocol's limits. Its connections also count against the
// general limits, unless that would defeat a higher one that the operator has set here.
func (a *App) pkgIDLimits() pkgid.Limits {
	limits := a.config.Limits
	return pkgid.Limits{
		Connections:       limits.PkgIDConnections,
		MessagesPerMinute: cmp.Or(limits.PkgIDMessagesPerMinute, limits.RequestsPerMinute),
		ReplaceGeneral: limits.PkgIDMessagesPerMinute > limits.RequestsPerMinute ||
			(limits.PkgIDConnections > limits.ConnectionsPerAddress && a.config.IsSet("limits.pkgid_connections")),
	}
}
