package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/lxzan/gws"
)

const (
	watchedPeers      = 50
	updatesPerSecond  = 50_000
	watchMemoryTarget = 500 * megabyte
	// The table is full after 100 seconds, and the rest of the time shows whether memory goes on growing.
	feedLasts = 150 * time.Second

	hijackInterval = 5 * time.Second
	// Each hijack has an AS of its own, from this private one up.
	firstHijacker = 4_200_000_000

	updatesMetric = "monocle_watch_updates_total"
	gapsMetric    = "monocle_watch_gaps_total"
)

const watchSettings = `
[watch]
use_archives = false

[notify.pager]
kind = "webhook"
url = %q
default = false
min_severity = "critical"
interval = 0
`

// watchesSuite sends a server with many watches a busy feed, with hijacks among it.
func watchesSuite(ctx context.Context, b *bench) error {
	t, err := b.readTopology(ctx)
	if err != nil {
		return err
	}
	// Too few ASes have 100 prefixes for all the watches to be of one size.
	sizes := slices.Concat(slices.Repeat([]int{300}, 200), slices.Repeat([]int{50}, 800))
	networks, err := b.drawNetworks(ctx, t, sizes)
	if err != nil {
		return err
	}
	resetPeakMemory()
	run := &watchRun{topology: t, networks: networks, traffic: newTraffic(b.seed, t, networks, watchedPeers)}
	var stopFeed func()
	run.feed, stopFeed = startFeed()
	defer stopFeed()
	webhook := httptest.NewServer(&run.pager)
	defer webhook.Close()

	monocle, err := b.configured("watches", fmt.Sprintf(watchSettings, webhook.URL))
	if err != nil {
		return err
	}
	roas := filepath.Join(b.data, datasetFiles["rpki"])
	if _, err := monocle.with("database", "refresh", "rpki", "--from", roas).time(ctx); err != nil {
		return err
	}
	const input = "1,000 watches, 100,000 prefixes"
	// The feed is named in the environment, which would win over the file.
	server := command{"env", "MONOCLE_LIVE_URL=" + run.feed.url}.with(monocle...)
	peak, err := server.with("server", "--address", "127.0.0.1", "--port", "0").serve(ctx, func(url string) error {
		if err := run.createWatches(url); err != nil {
			return err
		}
		return run.measure(ctx, url, &b.report, input)
	})
	if err != nil {
		return err
	}
	b.report.memory(input, "memory, server", peak, watchMemoryTarget)
	return nil
}

type watchRun struct {
	topology topology
	networks []network // the first is the one that is hijacked
	traffic  *traffic
	feed     *feed
	pager    pager

	sent    int
	hijacks []time.Time // when each was due, so that a feed which is held up counts against the server
}

func (r *watchRun) createWatches(url string) error {
	for i, n := range r.networks {
		params := map[string]any{
			"name":          fmt.Sprint("AS", n.origin),
			"prefixes":      n.prefixes,
			"origin_asns":   []uint32{n.origin},
			"upstream_asns": r.topology.providers[n.origin],
		}
		if i == 0 { // Nothing but the hijacks may reach the webhook, where it would join their messages.
			params["notify"] = []map[string]string{{"name": "pager"}}
			params["disabled"] = []string{"rpki_invalid"}
		}
		if err := (&operation{result: new(any)}).run(url, "watch.create", params); err != nil {
			return err
		}
	}
	return nil
}

func (r *watchRun) measure(ctx context.Context, url string, out *report, input string) error {
	// The server sees the last watch at its next look at the database, and then changes its subscriptions.
	time.Sleep(5 * time.Second)
	before, err := awaitMetrics(ctx, url, func(m metrics) bool { return m["monocle_watch_feed_up"] == 1 })
	if err != nil {
		return err
	}
	if before["monocle_watch_feed_up"] != 1 {
		return fmt.Errorf("the server did not follow the feed within %s", metricsTimeout)
	}
	start := time.Now()
	if err := r.send(ctx, start); err != nil {
		return err
	}
	after, err := awaitMetrics(ctx, url, func(m metrics) bool {
		hasAll := int(m[updatesMetric]) >= r.sent && len(r.pager.delays(r.hijacks)) == len(r.hijacks)
		return hasAll || m[gapsMetric] > before[gapsMetric]
	})
	if err != nil {
		return err
	}
	behind := time.Since(start) - feedLasts

	taken := int(after[updatesMetric])
	gaps := int(after[gapsMetric] - before[gapsMetric])
	load := fmt.Sprintf("updates taken, at %d a second in messages of %.1f prefixes",
		updatesPerSecond, float64(r.sent)/float64(r.traffic.count))
	result := fmt.Sprintf("%d of %d, %d gaps", taken, r.sent, gaps)
	out.row(input, load, "", "", result, "all", taken == r.sent && gaps == 0)
	if gaps == 0 {
		out.latency(input, "time behind the feed at its end", behind, time.Second)
	}
	out.figure(input, "routes held", fmt.Sprint(int(after["monocle_watch_routes"])))
	out.figure(input, "incidents open at the end", fmt.Sprint(int(after["monocle_watch_open_incidents"])))
	cpu := after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
	out.figure(input, "processor time", fmt.Sprintf("%.1f s, %.2f of a core", cpu, cpu/feedLasts.Seconds()))

	delays := r.pager.delays(r.hijacks)
	out.row(input, "hijacks that reached the webhook", "", "", fmt.Sprintf("%d of %d", len(delays), len(r.hijacks)),
		"all", len(delays) == len(r.hijacks))
	if len(delays) > 0 {
		out.latency(input, "from a hijack's update to the webhook, median", median(delays), time.Second)
		out.latency(input, "the same, slowest", slices.Max(delays), time.Second)
	}
	return nil
}

// send keeps to the rate as far as the server reads, and catches up if it has been held up.
func (r *watchRun) send(ctx context.Context, start time.Time) error {
	conn := r.feed.client.Load()
	ticks := time.Tick(5 * time.Millisecond)
	for elapsed := time.Duration(0); elapsed < feedLasts && ctx.Err() == nil; {
		<-ticks
		elapsed = min(time.Since(start), feedLasts)
		for r.sent < int(elapsed.Seconds()*updatesPerSecond) {
			frame, updates := r.nextFrame(start.Add(time.Duration(r.sent)*time.Second/updatesPerSecond), start)
			if err := conn.WriteMessage(gws.OpcodeText, frame); err != nil {
				return fmt.Errorf("the server left the feed: %w", err)
			}
			r.sent += updates
		}
		flush(conn)
	}
	return ctx.Err()
}

func (r *watchRun) nextFrame(due, start time.Time) (frame []byte, updates int) {
	// The hijacks drift, so that they do not all meet the same phase of the server's polling.
	const drift = 13 * time.Millisecond
	n := len(r.hijacks)
	if due.Sub(start) < hijackInterval/2+time.Duration(n)*(hijackInterval+drift) {
		return r.traffic.next(due)
	}
	r.hijacks = append(r.hijacks, due)
	moreSpecific := netip.PrefixFrom(r.networks[0].prefixes[n].Addr(), 30)
	return r.traffic.frame(due, 0, []netip.Prefix{moreSpecific}, []uint32{firstHijacker + uint32(n)}), 1
}

// A pager is a webhook that notes when it first hears of each origin.
type pager struct{ heard sync.Map }

func (p *pager) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var message struct {
		Incidents []struct {
			OriginASN uint32 `json:"origin_asn"`
		}
	}
	if err := json.NewDecoder(r.Body).Decode(&message); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
	for _, incident := range message.Incidents {
		p.heard.LoadOrStore(incident.OriginASN, time.Now())
	}
}

// delays returns how long each hijack took to be heard of, without those that have not been.
func (p *pager) delays(hijacks []time.Time) (delays []time.Duration) {
	for n, due := range hijacks {
		if heard, ok := p.heard.Load(firstHijacker + uint32(n)); ok {
			delays = append(delays, heard.(time.Time).Sub(due))
		}
	}
	return delays
}
