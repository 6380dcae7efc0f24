package rib

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"monocle/internal/history/archive"
)

const day = 24 * time.Hour

// MaxLookBack is the age of the oldest dump that a table is built on.
const MaxLookBack = 30 * day

// RouteViews dumps every 2 hours and RIS every 8, so one or two steps usually do.
var lookBack = []time.Duration{2 * time.Hour, 8 * time.Hour, day, 7 * day, MaxLookBack}

// Find lists files, in the order of an archive.Listing.
type Find func(context.Context, archive.Query) ([]archive.File, error)

// Source is the files that one collector's table is built from.
type Source struct {
	Collector string
	Dump      *archive.File // nil if there is none within MaxLookBack
	Updates   []archive.File
}

// Locate returns a Source for each collector, in order of name. With none named,
// it takes those that dumped in the day up to at or logged in its last two
// hours; failing any, those with the latest dumps.
func Locate(ctx context.Context, find Find, at time.Time, collectors []string) ([]Source, error) {
	l := locator{find: find, at: at, sources: map[string]*Source{}}
	if err := l.findDumps(ctx, collectors); err != nil {
		return nil, err
	}
	if err := l.findUpdates(ctx); err != nil {
		return nil, err
	}
	var sources []Source
	for _, name := range slices.Sorted(maps.Keys(l.sources)) {
		sources = append(sources, *l.sources[name])
	}
	return sources, nil
}

type locator struct {
	find    Find
	at      time.Time
	sources map[string]*Source // by name in lower case
}

func (l *locator) source(collector string) *Source {
	name := strings.ToLower(collector)
	if l.sources[name] == nil {
		l.sources[name] = &Source{Collector: collector}
	}
	return l.sources[name]
}

func (l *locator) findDumps(ctx context.Context, named []string) error {
	for _, name := range named {
		l.source(name)
	}
	end := l.at
	for i, age := range lookBack {
		q := archive.Query{Start: l.at.Add(-age), End: end, RIBs: true}
		if len(named) == 0 && (age <= day || len(l.sources) == 0) {
			q.Updates = i == 0 // they show a collector that is alive but has not dumped
		} else if q.Collectors = l.withoutDump(); len(q.Collectors) == 0 {
			break
		}
		files, err := l.find(ctx, q)
		if err != nil {
			return err
		}
		for _, file := range files {
			s := l.source(file.Collector)
			if file.Kind == archive.RIB && !file.Start.After(l.at) && (s.Dump == nil || file.Start.After(s.Dump.Start)) {
				s.Collector, s.Dump = file.Collector, &file
			}
		}
		end = q.Start
	}
	return nil
}

func (l *locator) withoutDump() (collectors []string) {
	for _, s := range l.sources {
		if s.Dump == nil {
			collectors = append(collectors, s.Collector)
		}
	}
	slices.Sort(collectors)
	return collectors
}

// findUpdates asks once for all the collectors that dumped at the same time.
func (l *locator) findUpdates(ctx context.Context) error {
	groups := map[int64][]string{}
	for _, s := range l.sources {
		if s.Dump != nil {
			groups[s.Dump.Start.Unix()] = append(groups[s.Dump.Start.Unix()], s.Collector)
		}
	}
	for _, start := range slices.Sorted(maps.Keys(groups)) {
		slices.Sort(groups[start])
		files, err := l.find(ctx, archive.Query{Start: time.Unix(start, 0).UTC(), End: l.at, Collectors: groups[start], Updates: true})
		if err != nil {
			return err
		}
		for _, file := range files {
			s := l.source(file.Collector)
			s.Updates = append(s.Updates, file)
		}
	}
	return nil
}
