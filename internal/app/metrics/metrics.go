// Package metrics describes a running server to Prometheus. No label's value
// comes from a client, so the number of series is bounded.
package metrics

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"monocle/internal/budget"
	"monocle/internal/dataset"
	"monocle/internal/history"
	"monocle/internal/history/autoindex"
	"monocle/internal/live/station"
	"monocle/internal/version"
	"monocle/internal/watch"
	"monocle/internal/watch/notify"
)

// Sources are what a scrape looks at.
type Sources struct {
	Load      func() (connections, operations int)
	Budget    func() budget.Usage
	Catalog   *dataset.Catalog
	Topics    []string
	AutoIndex func() autoindex.Status
	Notify    func(context.Context) ([]notify.Status, error)
	Monitor   *watch.Monitor
	Station   *station.Station            // nil without routers
	Workers   func(context.Context) error // nil unless searches go to workers
}

// Metrics counts what happens between scrapes, and serves both.
type Metrics struct {
	http.Handler
	requests *prometheus.CounterVec
	latency  *prometheus.HistogramVec
	files    *prometheus.CounterVec
}

// New returns Metrics that have counted nothing.
func New(sources Sources) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		state(sources),
		deliveries(sources.Notify),
	)
	factory := promauto.With(registry)
	factory.NewGauge(prometheus.GaugeOpts{
		Name:        "monocle_build_info",
		Help:        "Always 1.",
		ConstLabels: prometheus.Labels{"version": version.Number},
	}).Set(1)
	m := &Metrics{
		Handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{
			MaxRequestsInFlight: 4,
			ErrorHandling:       promhttp.ContinueOnError,
		}),
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "monocle_requests_total",
			Help: "Requests answered, by method and by error code or OK.",
		}, []string{"method", "code"}),
		latency: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "monocle_request_duration_seconds",
			Help:    "Time from a request to its terminal message.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 12),
		}, []string{"method"}),
		files: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "monocle_archive_files_total",
			Help: "Archive files dealt with: skipped by an index, read from the cache or the source, or failed.",
		}, []string{"result"}),
	}
	for _, result := range []string{"skipped", "cache", "source", "failed"} {
		m.files.WithLabelValues(result) // A ratio needs every series, even one that is still zero.
	}
	return m
}

// Request counts an answered request.
func (m *Metrics) Request(method, code string, took time.Duration) {
	m.requests.WithLabelValues(method, code).Inc()
	m.latency.WithLabelValues(method).Observe(took.Seconds())
}

// File counts a file of an archive, wherever it was read.
func (m *Metrics) File(read history.FileResult) {
	result := "source"
	switch {
	case !read.Complete():
		result = "failed"
	case read.Skipped:
		result = "skipped"
	case read.Cached:
		result = "cache"
	}
	m.files.WithLabelValues(result).Inc()
}
