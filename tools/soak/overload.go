package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"monocle/internal/live/rislive/rislivetest"
	"monocle/tools/rusage"
)

const (
	memoryCap = 2 << 30
	// probeLimit is how long a probe, a lookup or an incident may take during the flood.
	probeLimit = time.Second
)

// overload has one user send many of each costly call at once, on full datasets.
// Meanwhile the server must stay under the cap, and answer everyone else promptly.
func overload(ctx context.Context, monocle, data string) (err error) {
	if _, err := os.Stat(data); err != nil {
		return fmt.Errorf("it needs the public data, which 'task testdata' downloads: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, 15*time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "monocle-overload-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	site := site{monocle: monocle, dir: dir, data: data}
	if err := site.fill(ctx); err != nil {
		return err
	}
	greedyToken, err := site.run(ctx, "token", "create", "greedy")
	if err != nil {
		return err
	}
	otherToken, err := site.run(ctx, "token", "create", "other", "--role", "write")
	if err != nil {
		return err
	}

	feed, stopFeed := rislivetest.Listen()
	defer stopFeed()
	s, err := launch(ctx, monocle, dir, site.environment(
		"MONOCLE_LIVE_URL="+feed.URL,
		"MONOCLE_SERVER_MAX_CONCURRENT_OPS="+strconv.Itoa(callsOfEachKind),
		// These two are what the server chooses by itself in a cgroup of that size.
		"MONOCLE_SERVER_MAX_MEMORY="+strconv.Itoa(memoryCap/3),
		"GOMEMLIMIT="+strconv.Itoa(memoryCap/4*3),
	), "--auth", "--archive", site.archive(), "--mrt-dir", filepath.Join(data, "mrt"))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop(), checkPeakMemory(s)) }()

	other, err := newBystander(ctx, s.addr, otherToken, feed)
	if err != nil {
		return err
	}
	flooding, stopProbing := context.WithCancel(ctx)
	var probing sync.WaitGroup
	var probeErr error
	probing.Go(func() { probeErr = other.probeUntilDone(flooding) })

	outcomes, floodErr := flood(ctx, s.addr, greedyToken, costlyCalls(data))
	floodErr = errors.Join(floodErr, floodInTurn(ctx, s.addr, greedyToken, costlyCalls(data)))
	stopProbing()
	probing.Wait()
	printOutcomes(outcomes)
	return errors.Join(floodErr, probeErr, other.report())
}

func printOutcomes(outcomes map[string]counts) {
	fmt.Printf("\n| %d calls of | Ended in |\n|---|---|\n", callsOfEachKind)
	for _, name := range slices.Sorted(maps.Keys(outcomes)) {
		var endings []string
		for _, ending := range slices.Sorted(maps.Keys(outcomes[name])) {
			endings = append(endings, fmt.Sprintf("%d %s", outcomes[name][ending], ending))
		}
		fmt.Printf("| %s | %s |\n", name, strings.Join(endings, ", "))
	}
}

func checkPeakMemory(s *server) error {
	peak := rusage.PeakMemory(s.cmd.ProcessState)
	if peak == 0 {
		fmt.Println("\nThis system does not report peak memory.")
		return nil
	}
	fmt.Printf("\nThe server's peak memory was %.0f MB.\n", float64(peak)/megabyte)
	if peak > memoryCap {
		return errors.New("the server passed the cap of 2 GiB")
	}
	return nil
}
