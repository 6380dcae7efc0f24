package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"monocle/internal/history/cluster/clustertest"
)

// workersSuite times a first search through NATS with one worker and with two.
// The search, NATS and the workers all share this machine.
func workersSuite(ctx context.Context, b *bench) error {
	a, err := b.openArchive(ctx, b.archive)
	if err != nil {
		return err
	}
	queue, err := clustertest.Run(filepath.Join(b.scratch, "nats"), 0)
	if err != nil {
		return err
	}
	defer queue.Shutdown()

	// Where files are small, the fixed cost of a task weighs heavily. A busy
	// collector's file shows the other case.
	busy, err := b.busyArchive(ctx)
	if err != nil {
		return err
	}
	for _, each := range []archive{a, busy} {
		if err := b.scaleOut(ctx, queue.ClientURL(), each); err != nil {
			return err
		}
		if err := b.fileCosts(ctx, each); err != nil {
			return err
		}
	}
	return nil
}

// busyArchive gives each of 60 collectors a copy of one large gzip file.
func (b *bench) busyArchive(ctx context.Context) (archive, error) {
	source := filepath.Join(b.data, "mrt", "ris-rrc01-updates.20241001.0055.gz")
	dir := filepath.Join(b.scratch, "busy")
	for i := range 60 {
		path := filepath.Join(dir, fmt.Sprintf("rrc%02d", i), "2024.10", "updates.20241001.0055.gz")
		if err := linkOrCopy(source, path); err != nil {
			return archive{}, err
		}
	}
	busy, err := b.openArchive(ctx, dir)
	busy.name += ", all copies of one gzip file"
	return busy, err
}

func (b *bench) scaleOut(ctx context.Context, url string, a archive) error {
	search := b.searchRare(a).with("--no-cache")
	checked := b.sameOutput()
	alone := checked(onOneCore(search))
	shared := checked(search.with("--nats", url))
	withWorkers := func(workers int, try trial) trial {
		return func(ctx context.Context) (sample, error) {
			for range workers {
				stop, err := b.startWorker(ctx, "--nats", url, "--archive", a.dir, "--no-cache")
				if err != nil {
					return sample{}, err
				}
				defer stop()
			}
			return try(ctx)
		}
	}
	s, err := b.compare(ctx, withWorkers(1, shared), withWorkers(2, shared), alone)
	if err != nil {
		return err
	}
	b.report.speed(a.name, "two single-core workers beside one", s[1], s[0], 1.7)
	overhead := fmt.Sprintf("%.2fx the time", s[0].wall.Seconds()/s[2].wall.Seconds())
	b.report.figure(a.name, "one single-core worker beside one core with no queue", overhead)
	return nil
}

func onOneCore(c command) command { return command{"env", "GOMAXPROCS=1"}.with(c...) }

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
// one core spends on an archive, and what its cache then holds.
func (b *bench) fileCosts(ctx context.Context, a archive) error {
	rare := b.sameOutput()(onOneCore(b.searchRare(a)))
	// No index can rule out a MED. CSV has a header, so there is output though nothing matches.
	unindexed := b.sameOutput()(onOneCore(b.search(a, "--med", "4199999999", "--format", "csv")))
	s, err := b.compare(ctx, b.withEmptyCache(rare), unindexed, rare)
	if err != nil {
		return err
	}
	_, kept, err := filesIn(b.cacheDir())
	if err != nil {
		return err
	}
	mb := float64(a.size) / megabyte
	perMB := func(s sample) string { return fmt.Sprintf("%.0f ms a MB", s.wall.Seconds()*1000/mb) }
	perFile := fmt.Sprintf("%.1f ms a file", s[2].wall.Seconds()*1000/float64(len(a.files)))
	b.report.figure(a.name, "one core, first search", perMB(s[0]))
	b.report.figure(a.name, "one core, later search that reads every route", perMB(s[1]))
	b.report.figure(a.name, "one core, later search for a rare prefix", perFile)
	b.report.figure(a.name, "cache", fmt.Sprintf("%.2fx the files", float64(kept)/float64(a.size)))
	return nil
}
