package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"monocle/gen/api"
)

const (
	originsDrawn = 200
	// This share of the watches should have no critical incident in a day.
	quietTarget = 0.9
	// A route that is news to no more peers than this has probably stood at the others all along.
	fewPeers = 5
)

// alarmsSuite counts what watches with the defaults report in a day. Each is set up from
// the archive's first day, and replayed over its second.
func alarmsSuite(ctx context.Context, b *bench) error {
	dir, err := filepath.EvalSymlinks(b.archive)
	if err != nil {
		return fmt.Errorf("%w; -archive names a directory of MRT files", err)
	}
	first, err := readFirstDay(ctx, dir)
	if err != nil {
		return err
	}
	monocle, err := b.configured("alarms", "")
	if err != nil {
		return err
	}
	for name, write := range map[string]func(string) error{"pfx2as": first.writePfx2as, "as2rel": first.writeAS2Rel} {
		path := filepath.Join(b.scratch, "first-day."+name)
		if err := write(path); err != nil {
			return err
		}
		if _, err := monocle.with("database", "refresh", name, "--from", path).time(ctx); err != nil {
			return err
		}
	}

	origins := first.origins()
	input := fmt.Sprintf("%d origins with %d routes, seed %d", len(origins), len(first.routes), b.seed)
	shuffle(rand.New(rand.NewPCG(b.seed, 0)), origins)
	origins = origins[:min(len(origins), originsDrawn)]

	found := alarms{}
	server := monocle.with("server", "--address", "127.0.0.1", "--port", "0", "--archive", dir)
	_, err = server.serve(ctx, func(url string) (err error) {
		for _, origin := range origins {
			found[origin], err = replayDay(url, origin, first.end)
			if err != nil {
				return fmt.Errorf("replaying AS%d: %w", origin, err)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}

	quiet := len(origins) - found.count(anyRule).criticalWatches
	b.report.row(input, "watches with nothing critical in a day", "", "", fmt.Sprintf("%d of %d", quiet, len(origins)),
		fmt.Sprintf("≥ %g%%", 100*quietTarget), float64(quiet) >= quietTarget*float64(len(origins)))
	found.printByRule(b.report.w)
	found.printCritical(b.report.w)
	return nil
}

func replayDay(url string, origin uint32, start time.Time) ([]api.Incident, error) {
	var result struct {
		Incidents []api.Incident
		Truncated bool
	}
	err := (&operation{result: &result}).run(url, "watch.replay", map[string]any{
		"from_asns": []uint32{origin},
		"start_ts":  start.Format(time.RFC3339),
		"end_ts":    start.Add(day).Format(time.RFC3339),
	})
	if result.Truncated {
		return nil, fmt.Errorf("the replay stopped at %d incidents", len(result.Incidents))
	}
	return result.Incidents, err
}

// alarms holds the incidents of each origin's watch.
type alarms map[uint32][]api.Incident

const anyRule api.IncidentKind = "all"

type alarmCount struct {
	incidents, atFewPeers, critical int
	watches, criticalWatches        int // with any incident, and with a critical one
}

// count takes an incident with several reasons to be of the gravest.
func (a alarms) count(rule api.IncidentKind) (total alarmCount) {
	for _, incidents := range a {
		before := total
		for _, incident := range incidents {
			if rule != anyRule && incident.Kind != rule {
				continue
			}
			total.incidents++
			if incident.PeerCount <= fewPeers {
				total.atFewPeers++
			}
			if isCritical(incident) {
				total.critical++
			}
		}
		if total.incidents > before.incidents {
			total.watches++
		}
		if total.critical > before.critical {
			total.criticalWatches++
		}
	}
	return total
}

func isCritical(incident api.Incident) bool { return incident.Severity == "critical" }

func (a alarms) printByRule(w io.Writer) {
	rules := map[api.IncidentKind]bool{}
	for _, incidents := range a {
		for _, incident := range incidents {
			rules[incident.Kind] = true
		}
	}
	const heading = "| Rule | Incidents | At %d peers or fewer | Critical | Watches with any | With a critical one |"
	fmt.Fprintf(w, "\n"+heading+"\n", fewPeers)
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|")
	for _, rule := range append(slices.Sorted(maps.Keys(rules)), anyRule) {
		c := a.count(rule)
		fmt.Fprintf(w, "| %s | %d | %d | %d | %d | %d |\n",
			rule, c.incidents, c.atFewPeers, c.critical, c.watches, c.criticalWatches)
	}
}

// printCritical shows what would have woken someone, since not all of it is false.
func (a alarms) printCritical(w io.Writer) {
	fmt.Fprintln(w, "\n| Watch | Critical | The first of them | From | To |")
	fmt.Fprintln(w, "|---|--:|---|---|---|")
	isMilder := func(incident api.Incident) bool { return !isCritical(incident) }
	for _, origin := range slices.Sorted(maps.Keys(a)) {
		critical := slices.DeleteFunc(slices.Clone(a[origin]), isMilder)
		if len(critical) > 0 {
			first := critical[0]
			fmt.Fprintf(w, "| AS%d | %d | %s | %s | %s |\n",
				origin, len(critical), first.Summary, first.FirstSeen, first.Closed)
		}
	}
}
