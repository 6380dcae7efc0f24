package metrics

import (
	"cmp"
	"context"

	"github.com/prometheus/client_golang/prometheus"

	"monocle/internal/watch"
)

var (
	feedUp       = describe("watch_feed_up", "1 if the watches have the live feed, or there is nothing to watch.")
	feedState    = describe("watch_feed_state", "1 for the state that the watches' feed is in.", "state")
	blindFor     = describe("watch_blind_seconds", "Time since the watches lost the feed, or 0.")
	gaps         = describe("watch_gaps_total", "Times that the watches have missed updates.")
	watchRoutes  = describe("watch_routes", "Routes that this server holds for the watches.")
	watchUpdates = describe("watch_updates_total", "Announcements and withdrawals sent to this server's watches.")
	incidents    = describe("watch_open_incidents", "Open incidents.")
)

func collectWatches(ctx context.Context, monitor *watch.Monitor, out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	health := monitor.Health()
	current := cmp.Or(string(health.Feed), "connecting")
	if health.Idle {
		current = "idle"
	}
	for _, state := range []string{"idle", "connecting", "live", "silent", "down"} {
		gauge(feedState, oneIf(state == current), state)
	}
	gauge(feedUp, oneIf(health.BlindSince == 0 && current != "connecting" && current != "down"))
	gauge(blindFor, health.BlindFor().Seconds())

	routes, updates := monitor.Counts()
	gauge(watchRoutes, float64(routes))
	out <- prometheus.MustNewConstMetric(watchUpdates, prometheus.CounterValue, float64(updates))
	out <- prometheus.MustNewConstMetric(gaps, prometheus.CounterValue, float64(health.Gaps))

	if byWatch, err := monitor.Store.CountOpen(ctx); err == nil {
		var open int64
		for _, count := range byWatch {
			open += count
		}
		gauge(incidents, float64(open))
	}
}
