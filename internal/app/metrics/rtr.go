package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"monocle/internal/dataset"
)

var (
	rtrUp      = describe("rtr_up", "1 if a server follows an RPKI validator, and is connected to it.", "validator")
	rtrExpired = describe("rtr_expired", "1 if a validator's data is in use past its expire interval.", "validator")
	rtrAge     = describe("rtr_age_seconds", "Time since a validator last answered.", "validator")
	rtrSerial  = describe("rtr_serial", "The serial of a validator's latest answer.", "validator")
)

func collectValidators(status dataset.Status, out chan<- prometheus.Metric) {
	seen := map[string]bool{} // A validator that is listed twice would fail the whole scrape.
	for _, origin := range status.Origins {
		contact := origin.Contact
		if contact == nil || seen[origin.Location] {
			continue
		}
		seen[origin.Location] = true
		gauge := func(d *prometheus.Desc, value float64) {
			out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, origin.Location)
		}
		gauge(rtrUp, oneIf(status.Followed && contact.Connected))
		gauge(rtrExpired, oneIf(contact.Expired()))
		if !contact.At.IsZero() {
			gauge(rtrAge, time.Since(contact.At).Seconds())
			gauge(rtrSerial, float64(contact.Serial))
		}
	}
}
