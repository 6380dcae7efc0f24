package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// usage is the server's metrics that have no labels.
type usage map[string]float64

const megabyte = 1e6

var measures = []struct {
	name, metric string
	unit         float64
	slack        float64 // how far above its baseline it may end; negative if it is only shown
}{
	{name: "connections", metric: "monocle_connections", unit: 1},
	{name: "operations", metric: "monocle_operations", unit: 1},
	{name: "goroutines", metric: "go_goroutines", unit: 1, slack: 2},
	// The database's pools may fill after the baseline: 16 connections of two files, and 16 of one.
	{name: "descriptors", metric: "process_open_fds", unit: 1, slack: 48},
	// The garbage collector's goal is twice what it last found alive.
	{name: "live heap, MB", metric: "go_memstats_next_gc_bytes", unit: 2 * megabyte, slack: 16},
	// The runtime gives freed pages back over minutes.
	{name: "resident, MB", metric: "process_resident_memory_bytes", unit: megabyte, slack: -1},
}

func (s *server) usage(ctx context.Context, tcp *connection) (usage, error) {
	text, err := tcp.text(ctx, s.addr+"/metrics", "")
	u := usage{}
	for row := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(row), " ")
		if n, err := strconv.ParseFloat(value, 64); err == nil {
			u[name] = n
		}
	}
	return u, err
}

func (s *server) peak(ctx context.Context) usage {
	peak := usage{}
	tcp := newConnection()
	defer tcp.close()
	for ctx.Err() == nil {
		now, _ := s.usage(ctx, tcp)
		for name, n := range now {
			peak[name] = max(peak[name], n)
		}
		time.Sleep(time.Second)
	}
	return peak
}

// idleUsage returns the usage once the clients' work has had time to end. It then
// scrapes until that has caused three collections, which also empty the pools.
func (s *server) idleUsage(ctx context.Context) (usage, error) {
	const collections = "go_gc_duration_seconds_count"
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	time.Sleep(6 * time.Second)
	tcp := newConnection()
	defer tcp.close()
	first, err := s.usage(ctx, tcp)
	if err != nil {
		return nil, err
	}
	// The server's polls of its database start goroutines for a moment. One that has leaked is in every count.
	const goroutines = "go_goroutines"
	fewest := first[goroutines]
	for {
		now, err := s.usage(ctx, tcp)
		if err != nil {
			return nil, err
		}
		fewest = min(fewest, now[goroutines])
		if now[collections] >= first[collections]+3 {
			now[goroutines] = fewest
			return now, nil
		}
	}
}

// checkUsage prints the usage, and fails if any of it did not return to its baseline.
func checkUsage(before, peak, after usage) (err error) {
	fmt.Printf("\n| | Before | Peak | After |\n|---|--:|--:|--:|\n")
	for _, m := range measures {
		if _, known := after[m.metric]; !known {
			err = errors.Join(err, fmt.Errorf("the server does not report %s", m.metric))
		}
		start, end := before[m.metric]/m.unit, after[m.metric]/m.unit
		fmt.Printf("| %s | %.0f | %.0f | %.0f |\n", m.name, start, peak[m.metric]/m.unit, end)
		if m.slack >= 0 && end > start+m.slack {
			err = errors.Join(err, fmt.Errorf("%s went from %.0f to %.0f", m.name, start, end))
		}
	}
	return err
}
