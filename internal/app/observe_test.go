package app_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/history/cluster/clustertest"
)

func get(s *apptest.Server, path string) (int, string) {
	reply := s.Request("GET", path, "", nil)
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, string(body)
}

// awaitMetrics returns the metrics page once it has had each of the wanted lines. It
// has to wait because a request is counted just after it is answered.
func awaitMetrics(t *testing.T, s *apptest.Server, wanted ...string) (page string) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for _, want := range wanted {
		for {
			_, page = get(s, "/metrics")
			if strings.Contains(page, "\nmonocle_"+want) {
				break
			}
			if time.Now().After(deadline) {
				t.Fatalf("no %s in\n%s", want, page)
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	return page
}

func TestMetricsFollowWhatTheServerDoes(t *testing.T) {
	s := apptest.StartDemo(t, nil)
	c := s.Dial()
	c.Call("no.such_method", `{}`)
	c.Call("time.parse", `{"times":["never"]}`)
	for range 2 {
		c.Call("search.start", `{"filters":{"start_ts":"2024-01-01","duration":"1h","origin_asn":1}}`)
	}
	// With no credit left, it is sent none of the next refreshes.
	c.SendText(`{"id":"s","method":"subscribe","params":{"topic":"database.status","after_seq":0},"credit":1}`)
	awaitMetrics(t, s, `journal_subscribers{topic="database.status"} 1`)
	for range 2 {
		apptest.Result[api.DatabaseRefreshResult](s.Post("database.refresh", `{"source":"rpki","force":true}`))
	}
	page := awaitMetrics(t, s,
		`requests_total{code="UNKNOWN_METHOD",method="unknown"} 1`,
		`requests_total{code="INVALID_PARAMS",method="time.parse"} 1`,
		`request_duration_seconds_count{method="search.start"} 2`,
		"connections 1",
		"operations 1",
		`archive_files_total{result="source"} 24`,
		`archive_files_total{result="skipped"} 24`,
		`dataset_rows{dataset="rpki"} 10`,
		`dataset_age_seconds{dataset="rpki"} `,
		`journal_lag_events{topic="database.status"} 2`,
	)
	problems, err := promlint.New(strings.NewReader(page)).Lint()
	if err != nil || len(problems) > 0 || strings.Contains(page, "no.such") {
		t.Error(problems, err)
	}

	alone := apptest.StartDemo(t, apptest.Settings{"nats.url": clustertest.Start(t, 0).ClientURL()})
	awaitMetrics(t, alone, "workers_up 0")
	e := alone.Post("search.start", `{"filters":{"start_ts":"2024-01-01","duration":"1h"}}`).Fails("OPERATION_FAILED")
	if !strings.Contains(e.Message, "no workers") {
		t.Error(e.Message)
	}
}

func TestReadyWaitsForScheduledDataAndMetricsNeedAToken(t *testing.T) {
	dir := t.TempDir()
	s := apptest.Start(t, apptest.Settings{
		"auth.required":       "true",
		"refresh.scheduled":   "rpki",
		"rpki.from":           filepath.Join(dir, "roas"),
		"rpki.cache_ttl_secs": "5",
	})
	if status, _ := get(s, "/metrics"); status != http.StatusUnauthorized {
		t.Errorf("/metrics gave %d without a token", status)
	}
	if status, body := get(s, "/ready"); status != http.StatusServiceUnavailable || !strings.Contains(body, "rpki") {
		t.Errorf("with no data: %d %s", status, body)
	}

	if err := demo.Write(dir); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(filepath.Join(dir, demo.RPKIFile), filepath.Join(dir, "roas")); err != nil {
		t.Fatal(err)
	}
	deadline := time.Now().Add(30 * time.Second)
	for {
		status, body := get(s, "/ready")
		if status == http.StatusOK {
			break
		}
		if time.Now().After(deadline) {
			t.Fatal(body)
		}
		time.Sleep(20 * time.Millisecond)
	}
}
