package main

import (
	"fmt"
	"io"
	"time"
)

const megabyte = 1_000_000

// A report prints one table for each suite, and each row as soon as it is known.
type report struct {
	w                       io.Writer
	met, missed, unmeasured int
}

func (r *report) start(suite string) {
	fmt.Fprintf(r.w, "\n### %s\n\n", suite)
	fmt.Fprintln(r.w, "| Input | Measure | Monocle | Beside | Result | Target | Verdict |")
	fmt.Fprintln(r.w, "|---|---|--:|--:|--:|--:|---|")
}

func (r *report) finish() {
	fmt.Fprintf(r.w, "\n%d met, %d missed, %d not measured.\n", r.met, r.missed, r.unmeasured)
}

func (r *report) row(input, measure, ours, theirs, result, target string, met bool) {
	verdict := "met"
	if met {
		r.met++
	} else {
		verdict = "**missed**"
		r.missed++
	}
	fmt.Fprintf(r.w, "| %s | %s | %s | %s | %s | %s | %s |\n", input, measure, ours, theirs, result, target, verdict)
}

func (r *report) skip(input, measure, why string) {
	r.unmeasured++
	fmt.Fprintf(r.w, "| %s | %s | | | | | not measured: %s |\n", input, measure, why)
}

// figure reports something that has no target.
func (r *report) figure(input, measure, result string) {
	fmt.Fprintf(r.w, "| %s | %s | | | %s | | |\n", input, measure, result)
}

// speed reports how many times as fast ours was.
func (r *report) speed(input, measure string, ours, theirs sample, atLeast float64) {
	ratio := theirs.wall.Seconds() / ours.wall.Seconds()
	r.row(input, measure, millis(ours.wall), millis(theirs.wall),
		fmt.Sprintf("%.2fx the speed", ratio), fmt.Sprintf("≥ %gx", atLeast), ratio >= atLeast)
}

// A queryPair is the time of one query with the cache and without.
type queryPair struct {
	query            string
	cached, uncached time.Duration
}

func (p queryPair) ratio() float64 { return p.uncached.Seconds() / p.cached.Seconds() }

// medianSpeed reports the median of the queries' ratios, and that of the slowest cached query.
func (r *report) medianSpeed(input, measure string, pairs []queryPair, atLeast float64) {
	var cached, uncached []time.Duration
	var ratios []float64
	slowest := pairs[0]
	for _, p := range pairs {
		cached = append(cached, p.cached)
		uncached = append(uncached, p.uncached)
		ratios = append(ratios, p.ratio())
		if p.cached > slowest.cached {
			slowest = p
		}
	}
	result := fmt.Sprintf("%.1fx the speed; slowest %.1fx (`%s`, %s)",
		median(ratios), slowest.ratio(), slowest.query, millis(slowest.cached))
	r.row(input, measure, millis(median(cached)), millis(median(uncached)),
		result, fmt.Sprintf("≥ %gx", atLeast), median(ratios) >= atLeast)
}

// size reports how many times as much space ours took.
func (r *report) size(input, measure string, ours, theirs int64, atMost float64) {
	ratio := float64(ours) / float64(theirs)
	r.row(input, measure, megabytes(ours), megabytes(theirs),
		fmt.Sprintf("%.2fx the size", ratio), fmt.Sprintf("≤ %gx", atMost), ratio <= atMost)
}

// cost reports how many times as long ours took.
func (r *report) cost(input, measure string, ours, floor sample, atMost float64) {
	ratio := ours.wall.Seconds() / floor.wall.Seconds()
	r.row(input, measure, millis(ours.wall), millis(floor.wall),
		fmt.Sprintf("%.2fx the time", ratio), fmt.Sprintf("≤ %gx", atMost), ratio <= atMost)
}

func (r *report) latency(input, measure string, took, atMost time.Duration) {
	r.row(input, measure, "", "", millis(took), fmt.Sprintf("≤ %d ms", atMost.Milliseconds()), took <= atMost)
}

func (r *report) memory(input, measure string, peak, under int64) {
	if peak == 0 {
		r.skip(input, measure, "this system does not report it")
		return
	}
	r.row(input, measure, "", "", megabytes(peak), fmt.Sprintf("< %d MB", under/megabyte), peak < under)
}

// growth reports how many times as much memory a larger job took.
func (r *report) growth(input, measure string, large, small int64, atMost float64) {
	if small == 0 {
		r.skip(input, measure, "this system does not report it")
		return
	}
	ratio := float64(large) / float64(small)
	r.row(input, measure, megabytes(large), megabytes(small),
		fmt.Sprintf("%.2fx the memory", ratio), fmt.Sprintf("≤ %gx", atMost), ratio <= atMost)
}

func megabytes(size int64) string { return fmt.Sprintf("%.0f MB", float64(size)/megabyte) }

func millis(d time.Duration) string {
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}
