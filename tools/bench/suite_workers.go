package main

import (
	"bufio"
	"context"
	"errors"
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

	// The archive's files are those of quiet collectors, so the cost of a task weighs more.
	busy := filepath.Join(b.scratch, "busy")
	data, err := os.ReadFile(filepath.Join(b.data, "mrt", "ris-rrc01-updates.20241001.0055.gz"))
	for i := 0; i < 60 && err == nil; i++ {
		month := filepath.Join(busy, fmt.Sprintf("rrc%02d", i), "2024.10")
		err = errors.Join(os.MkdirAll(month, 0o700), os.WriteFile(filepath.Join(month, "updates.20241001.0055.gz"), data, 0o600))
	}
	if err != nil {
		return err
	}
	if err := b.scaleOut(ctx, queue.ClientURL(), busy, "2024-10-01T00:55:00Z"); err != nil {
		return err
	}
	if err := b.scaleOut(ctx, queue.ClientURL(), dir, archiveStart.Format(time.RFC3339)); err != nil {
		return err
	}
	return b.fileCosts(ctx, dir)
}

func (b *bench) scaleOut(ctx context.Context, url, dir, start string) error {
	paths, size, err := filesIn(dir)
	if err != nil {
		return err
	}
	search := command{b.monocle, "search", "--archive", dir, "--no-cache", "--cache-dir", b.scratch, "-o", "13335", "-t", start, "-d", archiveSpan.String()}
	alone, shared := slices.Concat(command{"env", "GOMAXPROCS=1"}, search), slices.Concat(search, command{"--nats", url})
	with := func(workers int, try trial) trial {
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
	if _, err := with(2, func(ctx context.Context) (sample, error) { return sample{}, shared.expect(ctx, rows) })(ctx); err != nil {
		return err
	}
	s, err := b.compare(ctx, with(1, shared.time), with(2, shared.time), alone.time)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d files, %d MB", len(paths), size/megabyte)
	b.report.speed(name, "two single-core workers beside one", s[1], s[0], 1.7)
	b.report.figure(name, "one single-core worker beside one core with no queue", fmt.Sprintf("%.2fx the time", s[0].wall.Seconds()/s[2].wall.Seconds()))
	return nil
}

func (b *bench) startWorker(ctx context.Context, flags ...string) (stop func(), err error) {
	cmd := exec.CommandContext(ctx, b.monocle, append([]string{"worker"}, flags...)...)
	cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	stop = func() { _, _ = cmd.Process.Signal(os.Interrupt), cmd.Wait() }
	if said, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(said, "taking files") {
		stop()
		return nil, fmt.Errorf("the worker did not start: %s", said)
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
				"env", "GOMAXPROCS=1", b.monocle, "search", "--archive", dir, "--cache-dir", cache, "-c", c.collector,
				"-t", archiveStart.Format(time.RFC3339), "-T", archiveStart.Add(archiveSpan).Format(time.RFC3339),
			}, flags...)
		}
		// No summary can rule out a MED, and every summary rules out this origin.
		unindexed, absent := search("--med", "4199999999"), search("-o", "4199999999")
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
		name, mb := fmt.Sprintf("%d files, %s, %.1f MB", len(paths), c.kind, float64(size)/megabyte), float64(size)/megabyte
		b.report.figure(name, "one core, first search", fmt.Sprintf("%.0f ms a MB", s[0].wall.Seconds()*1000/mb))
		b.report.figure(name, "one core, later search that reads every file", fmt.Sprintf("%.0f ms a MB", s[1].wall.Seconds()*1000/mb))
		b.report.figure(name, "one core, later search that skips every file", fmt.Sprintf("%.1f ms a file", s[2].wall.Seconds()*1000/float64(len(paths))))
		b.report.figure(name, "cache", fmt.Sprintf("%.2fx the files", float64(kept)/float64(size)))
	}
	return nil
}
