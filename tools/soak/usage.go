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
	{"connections", "monocle_connections", 1, 0},
	{"operations", "monocle_operations", 1, 0},
	{"goroutines", "go_goroutines", 1, 2},
	// The database's pools may have filled since: 16 connections of two files, and 16 of one.
	{"descriptors", "process_open_fds", 1, 48},
	// The collector's goal is twice what it last found alive.
	{"live heap, MB", "go_memstats_next_gc_bytes", 2 * megabyte, 16},
	// The runtime gives freed pages back over minutes.
	{"resident, MB", "process_resident_memory_bytes", megabyte, -1},
}

func (s *server) usage(ctx context.Context, line *line) (usage, error) {
	text, err := line.text(ctx, s.addr+"/metrics", "")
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
	peak, line := usage{}, newLine()
	defer line.close()
	for ; ctx.Err() == nil; time.Sleep(time.Second) {
		now, _ := s.usage(ctx, line)
		for name, n := range now {
			peak[name] = max(peak[name], n)
		}
	}
	return peak
}

// atRest returns the usage once the clients' work has had time to end. It then
// scrapes until that has caused three collections, which also empty the pools.
func (s *server) atRest(ctx context.Context) (usage, error) {
	const collections = "go_gc_duration_seconds_count"
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	time.Sleep(6 * time.Second)
	line := newLine()
	defer line.close()
	first, err := s.usage(ctx, line)
	now := first
	for err == nil && now[collections] < first[collections]+3 {
		now, err = s.usage(ctx, line)
	}
	return now, err
}

func judge(before, peak, after usage) (err error) {
	fmt.Printf("\n| | Before | Peak | After |\n|---|--:|--:|--:|\n")
	for _, m := range measures {
		if _, known := after[m.metric]; !known {
			err = errors.Join(err, fmt.Errorf("the server does not report %s", m.metric))
		}
		was, is := before[m.metric]/m.unit, after[m.metric]/m.unit
		fmt.Printf("| %s | %.0f | %.0f | %.0f |\n", m.name, was, peak[m.metric]/m.unit, is)
		if m.slack >= 0 && is > was+m.slack {
			err = errors.Join(err, fmt.Errorf("%s went from %.0f to %.0f", m.name, was, is))
		}
	}
	return err
}
