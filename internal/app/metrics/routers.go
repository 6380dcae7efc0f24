package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"monocle/internal/live/station"
)

// A router may name itself, but only a listed address can be one, and the station remembers only so many.
var (
	routerUp       = describe("bmp_router_up", "1 if a router is connected.", "router")
	routerRecorded = describe("bmp_router_recorded", "1 if this server is recording a router.", "router")
	routerPeers    = describe("bmp_peers_up", "BGP sessions that a router has reported up.", "router")
	routerMessages = describe("bmp_messages_total", "Messages in a router's current session.", "router")
	otherFamilies  = describe("bmp_other_family_updates_total", "Those with routes that are not kept.", "router")
	tableRoutes    = describe("bmp_routes", "Routes in a router's table.", "router", "collector")
	bmpRefused     = describe("bmp_refused_total", "Connections that did not become a router's session.")
)

func collectRouters(status station.Status, out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	counter := func(d *prometheus.Desc, value int64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(value), labels...)
	}
	counter(bmpRefused, status.Refused)
	for _, router := range status.Routers {
		gauge(routerUp, oneIf(router.IsConnected), router.Name)
		if !router.IsConnected {
			continue
		}
		var peersUp float64
		for _, peer := range router.Peers {
			peersUp += oneIf(peer.IsUp)
		}
		gauge(routerPeers, peersUp, router.Name)
		gauge(routerRecorded, oneIf(router.IsRecorded), router.Name)
		counter(routerMessages, router.Counts.Messages, router.Name)
		counter(otherFamilies, router.Counts.OtherFamilies, router.Name)
		for _, table := range router.Tables {
			gauge(tableRoutes, float64(table.Routes), router.Name, table.Name)
		}
	}
}
