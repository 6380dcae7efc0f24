package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"monocle/internal/fetch"
)

const (
	datasetMemoryTarget = 500 * megabyte
	requestsPerRun      = 48_000
	resultMark          = `"type":"result"`
)

var datasetFiles = map[string]string{
	"rpki":   "rpki/rpki-client-20250720T093135Z.json.bz2",
	"asinfo": "asinfo/ripe-asn.txt",
	"as2rel": "as2rel/caida-20250901.as-rel2.txt.bz2",
	"pfx2as": "pfx2as/caida-routeviews-v4.pfx2as.gz",
}

// datasetsSuite loads the four full datasets and queries them.
func datasetsSuite(ctx context.Context, b *bench) error {
	data, err := filepath.Abs(b.data)
	if err != nil {
		return err
	}
	d := datasetBench{bench: b, files: data, dir: filepath.Join(b.scratch, "datasets")}
	if err := d.refreshSpeed(ctx); err != nil {
		return err
	}
	for name := range datasetFiles {
		if _, err := d.refresh(name).time(ctx); err != nil {
			return err
		}
	}
	if err := d.oneShots(ctx); err != nil {
		return err
	}
	server := d.run("server", "--port", "0", "--address", "127.0.0.1", "--mrt-dir", data)
	peak, err := server.serve(ctx, func(url string) error { return d.exercise(ctx, url) })
	b.report.memory("all four", "memory, server that answers and refreshes each", peak, datasetMemoryTarget)
	return err
}

type datasetBench struct {
	*bench
	files, dir string
}

func (d datasetBench) file(name string) string { return filepath.Join(d.files, datasetFiles[name]) }

func (d datasetBench) run(args ...string) command {
	return slices.Concat(command{d.monocle, "--data-dir", d.dir}, args)
}

func (d datasetBench) refresh(name string) command {
	return d.run("database", "refresh", name, "--from", d.file(name))
}

func (d datasetBench) refreshSpeed(ctx context.Context) error {
	first := func(ctx context.Context) (sample, error) {
		if err := os.RemoveAll(d.dir); err != nil {
			return sample{}, err
		}
		return d.refresh("rpki").time(ctx)
	}
	jq := command{"sh", "-c", `bzip2 -dc "$0" | jq empty`, d.file("rpki")}
	s, err := d.compare(ctx, first, d.refresh("rpki").time, jq.time)
	if err != nil {
		return err
	}
	d.report.cost("rpki", "first refresh beside `bzip2 -dc \\| jq empty`", s[0], s[2], 1.5)
	d.report.cost("rpki", "later refresh beside the same", s[1], s[2], 1.5)
	d.report.memory("rpki", "memory, refresh", max(s[0].peak, s[1].peak), datasetMemoryTarget)
	return nil
}

func (d datasetBench) oneShots(ctx context.Context) error {
	lookups := []string{
		"rpki validate 1.1.1.0/24 13335",
		"pfx2as 1.1.1.1",
		"ip 1.1.1.1",
		"as2rel 13335 174",
		"inspect 13335",
	}
	trials := []trial{command{d.monocle, "--version"}.time}
	for _, lookup := range lookups {
		trials = append(trials, d.run(strings.Fields(lookup)...).time)
	}
	moreRuns := *d.bench
	moreRuns.runs *= 5 // these take milliseconds
	s, err := moreRuns.compare(ctx, trials...)
	if err != nil {
		return err
	}
	for i, lookup := range lookups {
		d.report.cost("all four", "`monocle "+lookup+"` beside `--version`", s[i+1], s[0], 5)
	}
	return nil
}

// exercise measures request rates, and then refreshes with both indexes held.
func (d datasetBench) exercise(ctx context.Context, url string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	requests, err := d.lookups(ctx)
	if err != nil {
		return err
	}
	_, err = command{self, echoArg}.serve(ctx, func(echoURL string) error {
		return d.requestRates(ctx, requests, url, echoURL)
	})
	if err != nil {
		return err
	}

	for name := range datasetFiles {
		params := map[string]any{"source": name, "from": d.file(name)}
		if err := new(operation).run(url, "database.refresh", params); err != nil {
			return err
		}
		for _, list := range requests {
			pipelined := load{requests: list, connections: 1, depth: 64}
			if _, err := pipelined.against(url, resultMark)(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// requestRates compares the rate of lookups with that of an echo server. The
// ratio is only for scale, so it has no target.
func (d datasetBench) requestRates(ctx context.Context, requests map[string][][]byte, url, echoURL string) error {
	for _, method := range []string{"rpki.validate", "pfx2as.lookup"} {
		for _, l := range lookupLoads(requests[method]) {
			ours := l.against(url, resultMark)
			// The server builds its index during this untimed run.
			if _, err := ours(ctx); err != nil {
				return err
			}
			s, err := d.compare(ctx, ours, l.against(echoURL, method))
			if err != nil {
				return err
			}

			measure := fmt.Sprintf("%d of `%s`, %s, beside a gws echo", requestsPerRun, method, l)
			ratio := s[1].wall.Seconds() / s[0].wall.Seconds()
			d.report.figure("all four", measure, fmt.Sprintf("%s, %.2fx the speed", millis(s[0].wall), ratio))
		}
	}
	return nil
}

// lookups returns requests, by method, for a random sample of real routes.
func (d datasetBench) lookups(ctx context.Context) (map[string][][]byte, error) {
	source, err := fetch.New(fetch.Options{}).Open(ctx, d.file("pfx2as"), nil)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	table, err := io.ReadAll(source)
	if err != nil {
		return nil, err
	}
	lines := slices.Collect(bytes.Lines(table))
	random := rand.New(rand.NewPCG(1, 1))
	requests := map[string][][]byte{}
	for id := 0; id < requestsPerRun; {
		var addr string
		var bits, asn int
		line := string(lines[random.IntN(len(lines))])
		if _, err := fmt.Sscanf(line, "%s\t%d\t%d\n", &addr, &bits, &asn); err != nil || asn == 0 {
			continue // the route has several origins
		}

		paramsByMethod := map[string]string{
			"rpki.validate": fmt.Sprintf(`{"prefix":"%s/%d","asn":%d}`, addr, bits, asn),
			"pfx2as.lookup": fmt.Sprintf(`{"prefix":"%s/%d"}`, addr, bits),
		}
		for method, params := range paramsByMethod {
			request := fmt.Appendf(nil, `{"id":"%d","method":%q,"params":%s}`, id, method, params)
			requests[method] = append(requests[method], request)
		}
		id++
	}
	return requests, nil
}
