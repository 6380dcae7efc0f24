package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"time"

	"monocle/tools/rusage"
)

// A sample is one run, or the summary of several.
type sample struct {
	wall time.Duration
	peak int64 // resident bytes; 0 if unknown
}

// A trial does something once and measures it.
type trial func(context.Context) (sample, error)

// compare runs the trials in turn, so that a change in the machine's load
// falls on all alike, and returns each one's median time and highest peak.
func (b *bench) compare(ctx context.Context, trials ...trial) ([]sample, error) {
	results := make([]sample, len(trials))
	walls := make([][]time.Duration, len(trials))
	for range b.runs {
		for i, try := range trials {
			s, err := try(ctx)
			if err != nil {
				return nil, err
			}
			walls[i] = append(walls[i], s.wall)
			results[i].peak = max(results[i].peak, s.peak)
		}
	}
	for i, w := range walls {
		results[i].wall = median(w)
	}
	return results, nil
}

func median[T time.Duration | float64](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func shuffle[T any](random *rand.Rand, items []T) {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

// A command is a program and its arguments.
type command []string

func (c command) String() string { return strings.Join(c, " ") }

// with returns a copy of the command with more arguments.
func (c command) with(args ...string) command { return slices.Concat(c, args) }

func (b *bench) parse(in input, flags ...string) command {
	return append(command{b.monocle, "parse", in.path}, flags...)
}

// time is a trial. Output goes to the null device, so that no reader takes a
// core from the command.
func (c command) time(ctx context.Context) (sample, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Stderr = &stderr
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return sample{}, fmt.Errorf("%s: %w\n%s", c, err, &stderr)
	}
	return sample{wall: time.Since(start), peak: rusage.PeakMemory(cmd.ProcessState)}, nil
}

// count runs the command, untimed, and counts the lines that the keep function accepts.
// It also warms the page cache for the timed runs.
func (c command) count(ctx context.Context, keep func(line []byte) bool) (int, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	n := 0
	lines := bufio.NewScanner(stdout)
	lines.Buffer(make([]byte, 64<<10), 1<<20)
	for lines.Scan() {
		if keep(lines.Bytes()) {
			n++
		}
	}
	stdout.Close() // ends the command if a line was too long
	if err := cmd.Wait(); err != nil {
		return 0, fmt.Errorf("%s: %w\n%s", c, err, &stderr)
	}
	return n, lines.Err()
}

// isRoute accepts any line but bgpdump's changes of session state.
func isRoute(line []byte) bool { return !bytes.Contains(line, []byte("|STATE|")) }

// expect fails unless the command prints that many routes, and at least one.
// Times are comparable only for the same work.
func (c command) expect(ctx context.Context, want int) error {
	got, err := c.count(ctx, isRoute)
	if err != nil {
		return err
	}
	if got != want || got == 0 {
		return fmt.Errorf("%s printed %d rows, and should match the %d of its counterpart", c, got, want)
	}
	return nil
}
