package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"monocle/internal/watch/notify"
)

var (
	notifyFailing = describe("notify_failing", "1 if the latest attempt to deliver failed.", "destination")
	notifyBacklog = describe("notify_backlog_events", "Events of incidents that await a destination.", "destination")
	notifySent    = describe("notify_sent_total", "Messages that a destination accepted.", "destination")
	notifyDropped = describe("notify_dropped_total", "Messages that a destination refused for good.", "destination")
	notifyAge     = describe("notify_success_age_seconds", "Time since a message was accepted.", "destination")
)

// deliveries is a prometheus.Collector of the destinations' stored progress, which is the same on every server.
type deliveries func(context.Context) ([]notify.Status, error)

// Describe lists nothing, since which series exist depends on the configuration.
func (deliveries) Describe(chan<- *prometheus.Desc) {}

func (status deliveries) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	all, _ := status(ctx) // database_up reports a database that cannot be read.
	for _, s := range all {
		report := func(d *prometheus.Desc, kind prometheus.ValueType, value float64) {
			out <- prometheus.MustNewConstMetric(d, kind, value, s.Settings.Name)
		}
		report(notifyFailing, prometheus.GaugeValue, oneIf(s.Progress.Failures > 0))
		report(notifyBacklog, prometheus.GaugeValue, float64(s.Backlog))
		report(notifySent, prometheus.CounterValue, float64(s.Progress.Sent))
		report(notifyDropped, prometheus.CounterValue, float64(s.Progress.Dropped))
		if !s.Progress.LastSuccess.IsZero() {
			report(notifyAge, prometheus.GaugeValue, time.Since(s.Progress.LastSuccess).Seconds())
		}
	}
}
