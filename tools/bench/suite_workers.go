package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"monocle/internal/history/cluster/clustertest"
)

// workersSuite times a first search through NATS with one worker and with two.
// The search, NATS and the workers all share this machine.
func workersSuite(ctx context.Context, b *bench) error {
	dir, err := b.archive(ctx)
	if err != nil {
		return err
	}
	queue, err := clustertest.Run(filepath.Join(b.scratch, "nats"), 0)
	if err != nil {
		return err
	}
	defer queue.Shutdown()

	// The archive's files are small, so the fixed cost of a task weighs heavily
	// there. A busy collector's files show the other case.
	busyStart := time.Date(2024, 10, 1, 0, 55, 0, 0, time.UTC)
	busy := filepath.Join(b.scratch, "busy")
	if err := b.writeBusyArchive(busy); err != nil {
		return err
	}
	if err := b.scaleOut(ctx, queue.ClientURL(), busy, busyStart, ris.period); err != nil {
		return err
	}
	if err := b.scaleOut(ctx, queue.ClientURL(), dir, archiveStart, archiveSpan); err != nil {
		return err
	}
	return b.fileCosts(ctx, dir)
}

// writeBusyArchive gives each of 60 collectors a copy of one large file.
func (b *bench) writeBusyArchive(dir string) error {
	data, err := os.ReadFile(filepath.Join(b.data, "mrt", "ris-rrc01-updates.20241001.0055.gz"))
	if err != nil {
		return err
	}
	for i := range 60 {
		month := filepath.Join(dir, fmt.Sprintf("rrc%02d", i), "2024.10")
		if err := os.MkdirAll(month, 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(month, "updates.20241001.0055.gz"), data, 0o600); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) scaleOut(ctx context.Context, url, dir string, start time.Time, span time.Duration) error {
	paths, size, err := filesIn(dir)
	if err != nil {
		return err
	}
	search := command{
		b.monocle, "search", "--archive", dir, "--no-cache", "--cache-dir", b.scratch,
		"-o", "13335", "-t", start.Format(time.RFC3339), "-d", span.String(),
	}
	alone := slices.Concat(command{"env", "GOMAXPROCS=1"}, search)
	shared := slices.Concat(search, command{"--nats", url})
	withWorkers := func(workers int, try trial) trial {
		return func(ctx context.Context) (sample, error) {
			for range workers {
				stop, err := b.startWorker(ctx, "--nats", url, "--archive", dir, "--no-cache")
				if err != nil {
					return sample{}, err
				}
				defer stop()
			}
			return try(ctx)
		}
	}
	rows, err := search.count(ctx, isRoute)
	if err != nil {
		return err
	}
	checkRows := func(ctx context.Context) (sample, error) { return sample{}, shared.expect(ctx, rows) }
	if _, err := withWorkers(2, checkRows)(ctx); err != nil {
		return err
	}
	s, err := b.compare(ctx, withWorkers(1, shared.time), withWorkers(2, shared.time), alone.time)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d files, %d MB", len(paths), size/megabyte)
	b.report.speed(name, "two single-core workers beside one", s[1], s[0], 1.7)
	overhead := fmt.Sprintf("%.2fx the time", s[0].wall.Seconds()/s[2].wall.Seconds())
	b.report.figure(name, "one single-core worker beside one core with no queue", overhead)
	return nil
}

func (b *bench) startWorker(ctx context.Context, flags ...string) (stop func(), err error) {
	cmd := exec.CommandContext(ctx, b.monocle, append([]string{"worker"}, flags...)...)
	cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	stop = func() {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait()
	}
	if output, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(output, "taking files") {
		stop()
		return nil, fmt.Errorf("the worker did not start: %s", output)
	}
	return stop, nil
}

// fileCosts gives the figures from which docs/guides/operations.md sizes a cluster: what
// one core spends on a collector of each kind, and what its cache then holds.
func (b *bench) fileCosts(ctx context.Context, dir string) error {
	for _, c := range []struct{ collector, kind string }{{"rrc00", "gzip"}, {"route-views.sydney", "bzip2"}} {
		paths, size, err := filesIn(filepath.Join(dir, c.collector))
		if err != nil {
			return err
		}
		cache := filepath.Join(b.scratch, "costs")
		search := func(flags ...string) command {
			return append(command{
				"env", "GOMAXPROCS=1", b.monocle, "search", "--archive", dir, "--cache-dir", cache,
				"-c", c.collector,
				"-t", archiveStart.Format(time.RFC3339), "-T", archiveStart.Add(archiveSpan).Format(time.RFC3339),
			}, flags...)
		}
		// No index can rule out a MED, and every index rules out this origin.
		unindexed := search("--med", "4199999999")
		absent := search("-o", "4199999999")
		s, err := b.compare(ctx, func(ctx context.Context) (sample, error) {
			if err := os.RemoveAll(cache); err != nil {
				return sample{}, err
			}
			return absent.time(ctx)
		}, unindexed.time, absent.time)
		if err != nil {
			return err
		}
		_, kept, err := filesIn(cache)
		if err != nil {
			return err
		}
		mb := float64(size) / megabyte
		name := fmt.Sprintf("%d files, %s, %.1f MB", len(paths), c.kind, mb)
		perMB := func(s sample) string { return fmt.Sprintf("%.0f ms a MB", s.wall.Seconds()*1000/mb) }
		perFile := fmt.Sprintf("%.1f ms a file", s[2].wall.Seconds()*1000/float64(len(paths)))
		b.report.figure(name, "one core, first search", perMB(s[0]))
		b.report.figure(name, "one core, later search that reads every file", perMB(s[1]))
		b.report.figure(name, "one core, later search that skips every file", perFile)
		b.report.figure(name, "cache", fmt.Sprintf("%.2fx the files", float64(kept)/float64(size)))
	}
	return nil
}
