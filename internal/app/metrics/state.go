package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"monocle/internal/history/autoindex"
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("monocle_"+name, help, labels, nil)
}

var (
	connections = describe("connections", "Open WebSocket connections and HTTP calls.")
	operations  = describe("operations", "Running streams, searches, subscriptions and refreshes.")
	databaseUp  = describe("database_up", "1 if the database can be read.")
	datasetRows = describe("dataset_rows", "Rows in a dataset.", "dataset")
	datasetAge  = describe("dataset_age_seconds", "Time since a dataset was loaded or found unchanged.", "dataset")
	datasetFail = describe("dataset_refresh_failed", "1 if the latest refresh of a dataset failed.", "dataset")
	journalHead = describe("journal_head", "The sequence number of a topic's latest event.", "topic")
	followers   = describe("journal_subscribers", "Subscribers that follow a topic.", "topic")
	journalLag  = describe("journal_lag_events",
		"Events that a topic's slowest subscriber has yet to be sent.", "topic")
	budgetLimit   = describe("budget_limit_bytes", "The memory that costly work may use.")
	budgetMemory  = describe("budget_used_bytes", "The memory that costly work holds.")
	budgetReaders = describe("budget_readers", "The database readers that costly work holds.")
	budgetWaiting = describe("budget_waiting", "Calls that wait for memory or a reader.")

	indexUp     = describe("index_up", "1 if a server runs the job that keeps recent files indexed.")
	indexLeader = describe("index_leader", "1 if this server runs that job.")
	indexFailed = describe("index_failed", "1 if the latest round of indexing left something out.")
	indexWindow = describe("index_window_files", "Files in the window that is kept indexed.")
	indexFiles  = describe("index_indexed_files", "Files of that window that are indexed.")
	indexAge    = describe("index_age_seconds", "Time since a round of indexing left nothing out.")

	workersUp = describe("workers_up", "1 if NATS can be reached and a worker answers.")
)

// state is a prometheus.Collector of the gauges, which it reads at each scrape.
type state Sources

// Describe lists nothing, since which gauges exist depends on the data.
func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}

	open, running := s.Load()
	gauge(connections, float64(open))
	gauge(operations, float64(running))

	usage := s.Budget()
	gauge(budgetLimit, float64(usage.MemoryLimit))
	gauge(budgetMemory, float64(usage.Memory))
	gauge(budgetReaders, float64(usage.Readers))
	gauge(budgetWaiting, float64(usage.Waiting))

	datasets, err := s.Catalog.Status(ctx)
	gauge(databaseUp, oneIf(err == nil))
	if err != nil {
		datasets = nil
	}
	for _, d := range datasets {
		gauge(datasetRows, float64(d.Count), d.Name)
		gauge(datasetFail, oneIf(d.LastError != ""), d.Name)
		collectValidators(d, out)
		if d.Loaded() {
			gauge(datasetAge, time.Since(d.RefreshedAt).Seconds(), d.Name)
		}
	}

	for _, topic := range s.Topics {
		bounds, err := s.Catalog.Journal.Bounds(ctx, topic)
		if err != nil {
			continue
		}
		n, slowest := s.Catalog.Journal.Followers(topic)
		gauge(journalHead, float64(bounds.Head), topic)
		gauge(followers, float64(n), topic)
		gauge(journalLag, float64(max(0, bounds.Head-slowest)), topic)
	}

	if job := s.AutoIndex(); job.State != autoindex.Off {
		gauge(indexUp, oneIf(job.State != autoindex.Stopped))
		gauge(indexLeader, oneIf(job.Leading))
		gauge(indexFailed, oneIf(job.Error != ""))
		gauge(indexWindow, float64(job.TotalFiles))
		gauge(indexFiles, float64(job.IndexedFiles))
		if !job.LastSuccess.IsZero() {
			gauge(indexAge, time.Since(job.LastSuccess).Seconds())
		}
	}

	collectWatches(ctx, s.Monitor, out)
	if s.Station != nil {
		collectRouters(s.Station.Status(), out)
	}
	if s.Workers != nil {
		gauge(workersUp, oneIf(s.Workers(ctx) == nil))
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
