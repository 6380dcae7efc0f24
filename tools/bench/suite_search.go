package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	searchMemoryTarget = 200 * megabyte
	cacheSizeTarget    = 2.6 // times the size of the archive
	ribFile            = "rv-jinx-rib.20140530.2200.bz2"
)

// searchSuite times first and cached searches of a real archive.
func searchSuite(ctx context.Context, b *bench) error {
	a, err := b.openArchive(ctx, b.archive)
	if err != nil {
		return err
	}
	b.report.figure(a.name, "the archive", fmt.Sprintf("%d elements from %s to %s; seed %d",
		a.Elements, a.Start.Format(time.RFC3339), a.End.Format(time.RFC3339), b.seed))

	// The first step leaves the cache full for the next two.
	steps := []func(context.Context, archive) error{
		b.firstSearch, b.cachedSearches, b.largerArchive, b.cachedRIB, b.searchBesidePeers,
	}
	for _, step := range steps {
		if err := step(ctx, a); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) searchRare(a archive) command { return b.search(a, "-p", a.Rare.Prefix.String()) }

func (b *bench) firstSearch(ctx context.Context, a archive) error {
	checked := b.sameOutput()
	trials := []trial{checked(b.searchRare(a).with("--no-cache")), b.withEmptyCache(checked(b.searchRare(a)))}
	_, missing := exec.LookPath("lbzip2")
	allBzip2 := !slices.ContainsFunc(a.paths(), func(path string) bool { return filepath.Ext(path) != ".bz2" })
	if missing == nil && allBzip2 {
		trials = append(trials, command{"lbzip2", "-dc"}.with(a.paths()...).time)
	}
	s, err := b.compare(ctx, trials...)
	if err != nil {
		return err
	}

	b.report.cost(a.name, "first search beside `--no-cache`", s[1], s[0], 1.5)
	const besideLbzip2 = "`--no-cache` beside `lbzip2 -dc`"
	switch {
	case missing != nil:
		b.report.skip(a.name, besideLbzip2, "it is not installed")
	case !allBzip2:
		b.report.skip(a.name, besideLbzip2, "not all of the files are bzip2")
	default:
		b.report.speed(a.name, besideLbzip2, s[0], s[2], 1)
	}
	_, cached, err := filesIn(b.cacheDir())
	if err != nil {
		return err
	}
	b.report.size(a.name, "the cache beside the archive", cached, a.size, cacheSizeTarget)
	b.report.memory(a.name, "memory, `--no-cache`", s[0].peak, searchMemoryTarget)
	b.report.memory(a.name, "memory, first search", s[1].peak, searchMemoryTarget)
	return nil
}

// A queryKind is a set of queries with one target.
type queryKind struct {
	name    string
	flags   string // with %s in place of a value
	values  []string
	atLeast float64
}

func (b *bench) cachedSearches(ctx context.Context, a archive) error {
	kinds := []queryKind{
		{name: "one prefix", flags: "-p %s", values: a.Prefixes, atLeast: 30},
		{name: "a prefix with `-S`", flags: "-p %s -S", values: a.Covering, atLeast: 30},
		{name: "one origin", flags: "-o %s", values: a.Origins, atLeast: 12},
		{name: "one AS on the path", flags: "-a _%s_", values: a.PathASNs, atLeast: 4},
		// There is only one such query, so it is repeated.
		{name: "`--summary`", flags: "%s", values: slices.Repeat([]string{"--summary"}, b.runs), atLeast: 5},
	}
	var peak int64
	for _, kind := range kinds {
		kindPeak, err := b.cachedQueries(ctx, a.name, b.search(a), kind)
		if err != nil {
			return err
		}
		peak = max(peak, kindPeak)
	}
	b.report.memory(a.name, "memory, those queries with and without the cache", peak, searchMemoryTarget)
	return nil
}

// cachedQueries runs each query once with --no-cache, which takes seconds, and then
// from the cache, which must be full. It returns the highest peak of memory.
func (b *bench) cachedQueries(ctx context.Context, input string, base command, kind queryKind) (int64, error) {
	var pairs []queryPair
	var peak int64
	for _, value := range kind.values {
		flags := fmt.Sprintf(kind.flags, value)
		query := base.with(strings.Fields(flags)...)
		checked := b.sameOutput()
		uncached, err := checked(query.with("--no-cache"))(ctx)
		if err != nil {
			return 0, err
		}
		cached, err := b.compare(ctx, checked(query))
		if err != nil {
			return 0, err
		}
		pairs = append(pairs, queryPair{query: flags, cached: cached[0].wall, uncached: uncached.wall})
		peak = max(peak, uncached.peak, cached[0].peak)
	}
	measure := fmt.Sprintf("%s, cached, beside `--no-cache` (median of %d)", kind.name, len(pairs))
	b.report.medianSpeed(input, measure, pairs, kind.atLeast)
	return peak, nil
}

// largerArchive checks that the cost of a cached search grows no faster than the number of files.
func (b *bench) largerArchive(ctx context.Context, a archive) error {
	larger := a
	larger.dir = filepath.Join(b.scratch, "larger")
	defer os.RemoveAll(larger.dir)
	if err := a.multiply(larger.dir, b.scale); err != nil {
		return err
	}
	large := b.sameOutput()(b.searchRare(larger))
	first, err := large(ctx)
	if err != nil {
		return err
	}
	printed, err := os.ReadFile(b.outputPath())
	if err != nil {
		return err
	}
	if rows := bytes.Count(printed, []byte("\n")); rows != b.scale*a.Rare.Rows {
		return fmt.Errorf("%s printed %d rows, and not %d", b.searchRare(larger), rows, b.scale*a.Rare.Rows)
	}
	s, err := b.compare(ctx, large, b.sameOutput()(b.searchRare(a)))
	if err != nil {
		return err
	}

	name := fmt.Sprintf("%d files: the same ones under %d collectors' names each", b.scale*len(a.files), b.scale)
	measure := fmt.Sprintf("a rare prefix (in %d of the %d files), cached, beside those files alone",
		a.Rare.Files, len(a.files))
	b.report.cost(name, measure, s[0], s[1], float64(b.scale))
	b.report.memory(name, "memory, first and cached search", max(first.peak, s[0].peak), searchMemoryTarget)
	return nil
}

// cachedRIB asks for prefixes of a table dump, at the time of the dump.
func (b *bench) cachedRIB(ctx context.Context, _ archive) error {
	dir := filepath.Join(b.scratch, "dump")
	if err := linkOrCopy(filepath.Join(b.data, "mrt", ribFile), filepath.Join(dir, ribFile)); err != nil {
		return fmt.Errorf("%w; -data names the directory of public data", err)
	}
	dump, err := b.survey(ctx, dir, true)
	if err != nil {
		return err
	}
	rib := b.onArchive(dir, "rib", dump.End.Format(time.RFC3339))
	first, _, err := b.capture(ctx, rib.with("-p", dump.Rare.Prefix.String()))
	if err != nil {
		return err
	}
	const name = "the RIB of rv-jinx"
	kind := queryKind{name: "`rib -p`", flags: "-p %s", values: dump.Prefixes, atLeast: 8}
	peak, err := b.cachedQueries(ctx, name, rib, kind)
	if err != nil {
		return err
	}
	b.report.memory(name, "memory", max(first.peak, peak), searchMemoryTarget)
	return nil
}

// searchBesidePeers compares a first search with other readers. They are slow, so it comes last.
func (b *bench) searchBesidePeers(ctx context.Context, a archive) error {
	prefix := a.Rare.Prefix.String()
	// Each grep has a pipe of its own, or the lines of two files could mix.
	const pipeline = `bgpdump -q -m "$2" | grep --line-buffered -F -e "|$1" || true`
	peers := []struct {
		program, name string
		command       command
		atLeast       float64
	}{
		{
			program: "bgpkit-parser",
			name:    "`bgpkit-parser -p`",
			command: command{"bgpkit-parser", "-p", prefix},
			atLeast: 3,
		},
		{
			program: "bgpdump",
			name:    "bgpdump and grep",
			command: command{"sh", "-c", pipeline, "sh", prefix},
			atLeast: 8,
		},
	}
	for _, peer := range peers {
		measure := "first search beside " + peer.name
		if _, missing := exec.LookPath(peer.program); missing != nil {
			b.report.skip(a.name, measure, "it is not installed")
			continue
		}
		s, err := b.compare(ctx, b.withEmptyCache(b.sameOutput()(b.searchRare(a))), twoAtATime(a, peer.command))
		if err != nil {
			return err
		}
		b.report.speed(a.name, measure, s[0], s[1], peer.atLeast)
	}
	return nil
}

// twoAtATime returns a trial that runs c on every file, two at a time, and checks that it
// printed the rows of the rare prefix.
func twoAtATime(a archive, c command) trial {
	return func(ctx context.Context) (sample, error) {
		cmd := exec.CommandContext(ctx, "xargs", append([]string{"-0", "-P2", "-n1"}, c...)...)
		cmd.Stdin = strings.NewReader(strings.Join(a.paths(), "\x00"))
		start := time.Now()
		out, err := cmd.Output()
		if err != nil {
			return sample{}, fmt.Errorf("xargs %s: %w", c, err)
		}
		took := time.Since(start)
		if rows := bytes.Count(out, []byte("|"+a.Rare.Prefix.String())); rows != a.Rare.Rows {
			return sample{}, fmt.Errorf("%s printed %d rows, and should match the %d of its counterpart",
				c, rows, a.Rare.Rows)
		}
		return sample{wall: took}, nil
	}
}
