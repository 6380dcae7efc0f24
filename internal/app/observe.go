package app

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"monocle/internal/app/metrics"
	"monocle/internal/auth"
	"monocle/internal/history"
	"monocle/internal/rpc"
	"monocle/internal/transport/httpapi"
)

// observe makes a server count and log what it does.
func (a *App) observe() {
	sources := metrics.Sources{Load: a.server.Load, Budget: a.budget.Usage, Catalog: a.catalog, Topics: Topics}
	sources.AutoIndex = a.autoIndex.Status
	sources.Notify = a.notifier.Status
	sources.Monitor = a.monitor
	sources.Station = a.station
	if a.cluster != nil {
		sources.Workers = a.cluster.Ready
	}
	a.metrics = metrics.New(sources)
	verbose := a.log.Enabled(context.Background(), slog.LevelDebug)
	a.server.Observe = func(answer rpc.Answer) {
		a.metrics.Request(answer.Method, answer.Code, answer.Took)
		if verbose {
			a.log.Debug("answered",
				"method", answer.Method,
				"id", answer.ID,
				"code", answer.Code,
				"seconds", answer.Took.Seconds())
		}
	}
}

func (a *App) countFile(result history.FileResult) {
	if a.metrics != nil {
		a.metrics.File(result)
	}
}

func (a *App) serveMetrics(gate *auth.Gate) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller, err := gate.Admit(r)
		if err == nil {
			err = caller.Require(rpc.Read, "/metrics")
		}
		if err != nil {
			httpapi.WriteError(w, err)
			return
		}
		a.metrics.ServeHTTP(w, r)
	}
}

// serveReady answers without a token, so its errors name no path.
func (a *App) serveReady(w http.ResponseWriter, r *http.Request) {
	datasets, err := a.catalog.Status(r.Context())
	if err != nil {
		a.log.Warn("not ready", "error", err)
		http.Error(w, "not ready: the database cannot be read", http.StatusServiceUnavailable)
		return
	}
	for _, d := range datasets {
		if !d.Loaded() && d.Scheduled {
			http.Error(w, fmt.Sprintf("not ready: %s has yet to be loaded", d.Name), http.StatusServiceUnavailable)
			return
		}
	}
	fmt.Fprintln(w, "ready")
}
