package rib

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
)

const day = 24 * time.Hour

// maxLookBack is the age of the oldest dump that a table is built on.
const maxLookBack = 30 * day

// The search for a dump goes back in these steps. RouteViews dumps every 2 hours
// and RIS every 8, so one or two steps usually do.
var lookBackSteps = []time.Duration{2 * time.Hour, 8 * time.Hour, day, 7 * day, maxLookBack}

// source is the files that one collector's table is built from.
type source struct {
	collector string
	dump      *archive.File // nil if there is none within maxLookBack
	updates   []archive.File
}

// locate returns a source for each collector, in order of name. If the request
// names none, it takes those that dumped in the day before or logged updates in
// the last two hours. If there are none of those, it takes those with the latest dumps.
func locate(ctx context.Context, reader *history.Reader, request Request) ([]source, error) {
	request.Collectors = reader.Resolve(request.Collectors)
	l := locator{reader: reader, request: request, sources: map[string]*source{}}
	if err := l.findDumps(ctx); err != nil {
		return nil, err
	}
	if err := l.findUpdates(ctx); err != nil {
		return nil, err
	}
	var sources []source
	for _, name := range slices.Sorted(maps.Keys(l.sources)) {
		sources = append(sources, *l.sources[name])
	}
	return sources, nil
}

type locator struct {
	reader  *history.Reader
	request Request
	sources map[string]*source // by name in lower case
}

func (l *locator) sourceOf(collector string) *source {
	name := strings.ToLower(collector)
	if l.sources[name] == nil {
		l.sources[name] = &source{collector: collector}
	}
	return l.sources[name]
}

func (l *locator) findDumps(ctx context.Context) error {
	for _, name := range l.request.Collectors {
		l.sourceOf(name)
	}
	end := l.request.At
	for step, age := range lookBackSteps {
		q := archive.Query{Start: l.request.At.Add(-age), End: end, Project: l.request.Project, RIBs: true}
		discovering := len(l.request.Collectors) == 0 && (age <= day || len(l.sources) == 0)
		if discovering {
			q.Updates = step == 0 // They show a collector that is alive but has not dumped.
		} else {
			q.Collectors = l.withoutDump()
			if len(q.Collectors) == 0 {
				return nil
			}
		}
		files, err := l.reader.Find(ctx, q)
		if err != nil {
			return err
		}
		for _, file := range files {
			l.consider(file)
		}
		end = q.Start
	}
	return nil
}

// consider notes a file's collector, and keeps the file if it is the best dump so far.
func (l *locator) consider(file archive.File) {
	s := l.sourceOf(file.Collector)
	if file.Kind != archive.RIB || file.Start.After(l.request.At) {
		return
	}
	if s.dump == nil || file.Start.After(s.dump.Start) {
		s.collector = file.Collector
		s.dump = &file
	}
}

func (l *locator) withoutDump() []string {
	var collectors []string
	for _, s := range l.sources {
		if s.dump == nil {
			collectors = append(collectors, s.collector)
		}
	}
	slices.Sort(collectors)
	return collectors
}

// findUpdates asks once for all the collectors that dumped at the same time.
func (l *locator) findUpdates(ctx context.Context) error {
	byDumpTime := map[int64][]string{}
	for _, s := range l.sources {
		if s.dump != nil {
			dumped := s.dump.Start.UnixMicro()
			byDumpTime[dumped] = append(byDumpTime[dumped], s.collector)
		}
	}
	for _, dumped := range slices.Sorted(maps.Keys(byDumpTime)) {
		find := l.reader.FindCovering
		if !l.request.At.After(time.UnixMicro(dumped)) {
			find = l.reader.Find // The table at the time of its dump needs no updates.
		}
		files, err := find(ctx, archive.Query{
			Start:      time.UnixMicro(dumped).UTC(),
			End:        l.request.At,
			Collectors: slices.Sorted(slices.Values(byDumpTime[dumped])),
			Project:    l.request.Project,
			Updates:    true,
		})
		if err != nil {
			return err
		}
		for _, file := range files {
			s := l.sourceOf(file.Collector)
			s.updates = append(s.updates, file)
		}
	}
	return nil
}
