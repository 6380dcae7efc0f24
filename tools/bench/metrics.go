package main

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const metricsTimeout = time.Minute

// metrics are the values of a server's /metrics, by name.
type metrics map[string]float64

// awaitMetrics returns a server's metrics once the isDone function accepts them, or the time is up.
func awaitMetrics(ctx context.Context, socketURL string, isDone func(metrics) bool) (metrics, error) {
	url := "http" + strings.TrimSuffix(strings.TrimPrefix(socketURL, "ws"), "/ws") + "/metrics"
	deadline := time.Now().Add(metricsTimeout)
	for {
		m, err := readMetrics(ctx, url)
		if err != nil || isDone(m) || time.Now().After(deadline) {
			return m, err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func readMetrics(ctx context.Context, url string) (metrics, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", url, response.Status)
	}
	m := metrics{}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			m[name] = value
		}
	}
	return m, lines.Err()
}
