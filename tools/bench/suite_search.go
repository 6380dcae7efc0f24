package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

const (
	searchMemoryTarget = 300 * megabyte
	rareFiles          = 4 // a rare prefix is in at least this many files
)

// searchSuite times a first search of an archive, with an empty cache. It also checks
// the rows and the memory of a later search for a rare prefix, but gives no speed for
// that, since a made-up archive flatters the cache.
func searchSuite(ctx context.Context, b *bench) error {
	dir, err := b.archive(ctx)
	if err != nil {
		return err
	}
	paths, size, err := filesIn(dir)
	if err != nil {
		return err
	}
	common, rare, err := choosePrefixes(ctx, paths)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d files, %d MB", len(paths), size/megabyte)
	cache := filepath.Join(b.scratch, "cache")
	search := func(dir string, flags ...string) command {
		return append(command{
			"env", "MONOCLE_CACHE_DIR=" + cache, b.monocle, "search", "--archive", dir, "--format", "bgpdump",
			"-t", archiveStart.Format(time.RFC3339), "-T", archiveStart.Add(archiveSpan).Format(time.RFC3339),
		}, flags...)
	}
	cold := func(c command) trial {
		return func(ctx context.Context) (sample, error) {
			if err := os.RemoveAll(cache); err != nil {
				return sample{}, err
			}
			return c.time(ctx)
		}
	}

	first := search(dir, "-p", common.String())
	later := search(dir, "-p", rare.String())
	// Check the rows three ways: with an empty cache, using its indexes, and using its copies.
	if err := first.expect(ctx, common.rows); err != nil {
		return err
	}
	if err := later.expect(ctx, rare.rows); err != nil {
		return err
	}
	if err := first.expect(ctx, common.rows); err != nil {
		return err
	}
	ours, err := b.compare(ctx, cold(first), later.time)
	if err != nil {
		return err
	}
	firstName := fmt.Sprintf("first search (prefix in %d files)", common.files)

	// The pipeline costs the same for any prefix, so one run checks the rows of both.
	// Each grep has a pipe of its own, or the lines of two files could mix.
	const pipeline = `bgpdump -q -m "$3" | grep --line-buffered -F -e "|$1" -e "|$2" || true`
	if _, missing := exec.LookPath("bgpdump"); missing != nil {
		b.report.skip(name, "beside bgpdump", "it is not installed")
	} else {
		grep := command{"sh", "-c", pipeline, "sh", common.String(), rare.String()}
		theirs, err := runTwoAtATime(ctx, paths, grep, common, rare)
		if err != nil {
			return err
		}
		b.report.speed(name, firstName+" beside one run of bgpdump and grep", ours[0], theirs, 8)
	}
	if _, missing := exec.LookPath("bgpkit-parser"); missing != nil {
		b.report.skip(name, "beside bgpkit-parser", "it is not installed")
	} else {
		theirs, err := runTwoAtATime(ctx, paths, command{"bgpkit-parser", "-p", common.String()}, common)
		if err != nil {
			return err
		}
		b.report.speed(name, firstName+" beside one run of `bgpkit-parser -p`", ours[0], theirs, 3)
	}
	b.report.memory(name, "memory", max(ours[0].peak, ours[1].peak), searchMemoryTarget)

	larger := filepath.Join(b.scratch, "archive")
	if err := multiply(dir, larger, b.scale); err != nil {
		return err
	}
	large := search(larger, "-p", common.String())
	s, err := cold(large)(ctx)
	if err != nil {
		return err
	}
	b.report.memory(fmt.Sprintf("%d files", b.scale*len(paths)), "memory, first search", s.peak, searchMemoryTarget)
	return large.expect(ctx, b.scale*common.rows)
}

// runTwoAtATime times one run of c on every path, two at a time, and checks that it
// printed the rows of the wanted prefixes.
func runTwoAtATime(ctx context.Context, paths []string, c command, wanted ...occurrence) (sample, error) {
	cmd := exec.CommandContext(ctx, "xargs", append([]string{"-0", "-P2", "-n1"}, c...)...)
	cmd.Stdin = strings.NewReader(strings.Join(paths, "\x00"))
	start := time.Now()
	out, err := cmd.Output()
	if err != nil {
		return sample{}, fmt.Errorf("xargs %s: %w", c, err)
	}
	took := time.Since(start)
	for _, w := range wanted {
		if rows := bytes.Count(out, []byte("|"+w.String())); rows != w.rows {
			return sample{}, fmt.Errorf("%s printed %d rows for %s, and should match the %d of its counterpart",
				c, rows, w, w.rows)
		}
	}
	return sample{wall: took}, nil
}

// An occurrence says how often a prefix is in the archive.
type occurrence struct {
	netip.Prefix
	files, rows int
	lastFile    string
}

// choosePrefixes returns, of the /24s in the last file, the one that is in the
// most files and a rare one.
func choosePrefixes(ctx context.Context, paths []string) (common, rare occurrence, err error) {
	found := map[netip.Prefix]occurrence{}
	for i, path := range slices.Backward(paths) {
		records, err := readAll(ctx, path)
		if err != nil {
			return common, rare, err
		}
		_, err = mrt.Each(ctx, bytes.NewReader(records), func(e *bgp.Element) error {
			o, known := found[e.Prefix]
			candidate := i == len(paths)-1 && e.Prefix.Bits() == 24
			if !known && !candidate {
				return nil
			}
			if o.lastFile != path {
				o.files++
			}
			found[e.Prefix] = occurrence{Prefix: e.Prefix, files: o.files, rows: o.rows + 1, lastFile: path}
			return nil
		})
		if err != nil {
			return common, rare, err
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(found), netip.Prefix.Compare) {
		o := found[prefix]
		if o.files > common.files {
			common = o
		}
		if o.files >= rareFiles && (rare.files == 0 || o.files < rare.files) {
			rare = o
		}
	}
	return common, rare, nil
}
