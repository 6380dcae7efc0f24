// Bench times Monocle beside its peers, as whole processes on this machine,
// and prints a Markdown table of the results against their targets.
//
// To add a suite, write a file with one function and list it in suites.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"monocle/internal/testenv"
)

var suites = map[string]func(context.Context, *bench) error{
	"alarms":    alarmsSuite,
	"bmp":       bmpSuite,
	"datasets":  datasetsSuite,
	"days":      daysSuite,
	"events":    eventsSuite,
	"irr":       irrSuite,
	"pandas":    pandasSuite,
	"protocols": protocolsSuite,
	"search":    searchSuite,
	"text":      textSuite,
	"filter":    filterSuite,
	"watches":   watchesSuite,
	"websocket": websocketSuite,
	"workers":   workersSuite,
}

// A bench is what the suites share.
type bench struct {
	monocle string // the binary under test
	data    string // public data, with MRT files under mrt/
	archive string // real updates files to search
	scratch string
	queries int
	seed    uint64
	routes  int
	runs    int
	scale   int
	report  report
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// resetPeakMemory keeps the memory that one suite used out of the next suite's
// figures. peakMemory explains how it would get there.
func resetPeakMemory() {
	runtime.GC() // the second collection, below, empties the pools
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // only Linux has it, or needs it
}

func run() error {
	if len(os.Args) == 3 && os.Args[1] == decompressArg {
		return decompressOnly(os.Args[2])
	}
	if len(os.Args) == 3 && os.Args[1] == surveyArg {
		return surveyOnly(os.Args[2])
	}
	if len(os.Args) == 2 && bareServers[os.Args[1]] != nil {
		return serveBare(bareServers[os.Args[1]])
	}

	b := &bench{report: report{w: os.Stdout}}
	all := slices.Sorted(maps.Keys(suites))
	flag.StringVar(&b.monocle, "monocle", "./monocle", "the `binary` to measure")
	flag.StringVar(&b.data, "data", testenv.DataDir(), "`directory` of public data")
	flag.StringVar(&b.archive, "archive", "", "`directory` of updates files to search (default: archive in -data)")
	flag.IntVar(&b.queries, "queries", 30, "queries of each kind to draw from the archive")
	flag.IntVar(&b.routes, "routes", 1_000_000, "routes of each peer in the BMP feed")
	flag.Uint64Var(&b.seed, "seed", 1, "seed for drawing the queries and the watches")
	flag.IntVar(&b.runs, "runs", 5, "timed runs of each command")
	flag.IntVar(&b.scale, "scale", 10, "also measure each file at this many times its size")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: task bench -- [flags] [%s]...\n", strings.Join(all, "|"))
		flag.PrintDefaults()
	}
	flag.Parse()
	if b.runs < 1 || b.scale < 1 || b.queries < 1 || b.routes < 1 {
		return errors.New("-runs, -scale, -queries and -routes must be at least 1")
	}
	if b.archive == "" {
		b.archive = filepath.Join(b.data, "archive")
	}
	chosen := flag.Args()
	if len(chosen) == 0 {
		chosen = all
	}
	for _, name := range chosen {
		if suites[name] == nil {
			return fmt.Errorf("no suite is named %q; there are %s", name, strings.Join(all, ", "))
		}
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	var err error
	if b.scratch, err = os.MkdirTemp("", "monocle-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	// No measurement may download a day of the RPKI.
	if err := os.Setenv("MONOCLE_RPKI_ARCHIVE_URL", "http://127.0.0.1:9/"); err != nil {
		return err
	}

	fmt.Printf("%s/%s, %d cores, %s. ", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	fmt.Printf("Times are wall-clock medians of %d interleaved runs; memory is the highest peak.\n", b.runs)
	for _, name := range chosen {
		resetPeakMemory()
		b.report.start(name)
		if err := suites[name](ctx, b); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	b.report.finish()
	return nil
}
