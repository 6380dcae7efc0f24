package archive

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/bmp"
	"monocle/internal/history/record"
	"monocle/internal/text/nearest"
)

// routers returns the routers that are configured or have been recorded.
func (f *Finder) routers() []string {
	return append(record.Routers(f.opts.Recordings), f.opts.Routers...)
}

// splitRecorded divides names into those of routers' tables and the others.
func (f *Finder) splitRecorded(names []string) (recorded, others []string) {
	if len(names) == 0 {
		return nil, nil
	}
	routers := f.routers()
	for _, name := range names {
		if projectOf(name) == "" && slices.Contains(routers, bmp.RouterOf(name)) {
			recorded = append(recorded, name)
		} else {
			others = append(others, name)
		}
	}
	return recorded, others
}

// Resolve returns the collectors that some names stand for, and warnings that say so. The plain
// name of a router that has no pre-policy table stands for its post-policy one, or else its Loc-RIB.
func (f *Finder) Resolve(names []string) (collectors, warnings []string) {
	for _, name := range names {
		if recorded, _ := f.splitRecorded([]string{strings.ToLower(name)}); len(recorded) > 0 {
			var warning string
			name, warning = f.resolveTable(recorded[0])
			if warning != "" {
				warnings = append(warnings, warning)
			}
		}
		if !slices.Contains(collectors, name) {
			collectors = append(collectors, name)
		}
	}
	return collectors, warnings
}

func (f *Finder) resolveTable(name string) (collector, warning string) {
	router := bmp.RouterOf(name)
	tables, _ := record.TablesOf(f.opts.Recordings, router) // Listing the files reports any failure.
	if slices.Contains(tables, name) {
		return name, ""
	}
	if len(tables) == 0 {
		return name, fmt.Sprintf("the recordings of the router %s hold no routes", router)
	}

	const mostNamed = 20
	known := fmt.Sprintf("the tables of %s are %s", router, strings.Join(tables[:min(len(tables), mostNamed)], ", "))
	if len(tables) > mostNamed {
		known += fmt.Sprintf(" and %d more", len(tables)-mostNamed)
	}
	for _, view := range []bmp.View{bmp.PostPolicy, bmp.LocRIB} {
		if other := name + view.Suffix(); slices.Contains(tables, other) {
			return other, fmt.Sprintf("%s has no pre-policy table, so it stands for %s; %s", name, other, known)
		}
	}
	return name, fmt.Sprintf("no routes have been recorded as %s; %s", name, known)
}

// addRecorded adds the files of routers' tables to a listing.
func (f *Finder) addRecorded(ctx context.Context, l *Listing, q Query, names []string) {
	collectors, warnings := f.Resolve(names)
	l.Warnings = append(l.Warnings, warnings...)
	for _, collector := range collectors {
		found, err := f.listRecorded(ctx, q, collector)
		if err != nil {
			l.Unlisted = append(l.Unlisted, Failure{Location: collector, Reason: err.Error()})
		}
		timeline := Timeline{Collector: collector, Named: true, Kind: q.TimelineKind(), Exact: q.Updates}
		for _, recorded := range found {
			file := File{
				Location:  recorded.Path,
				Collector: collector,
				Kind:      RIB,
				Start:     recorded.Start,
				Size:      recorded.Size,
				ExactSize: true,
				Recorded:  true,
				Growing:   recorded.Growing,
			}
			if !recorded.IsDump {
				file.Kind = Updates
				file.End = recorded.End
			}
			l.Files = append(l.Files, file)
			if file.Kind == timeline.Kind {
				timeline.Files = append(timeline.Files, TimelineFile{File: file, Listed: true})
			}
		}
		l.Timelines = append(l.Timelines, timeline)
	}
}

func (f *Finder) listRecorded(ctx context.Context, q Query, collector string) (files []record.File, err error) {
	if q.RIBs {
		files, err = record.Dumps(f.opts.Recordings, collector, q.Start, q.End)
	}
	if err != nil || !q.Updates {
		return files, err
	}
	updates, err := record.Updates(ctx, f.opts.Recordings, collector, q.Start, q.End)
	return append(files, updates...), err
}

// routersHint tells someone who got nothing that there are routers to name, or which one a name is nearest to.
func (f *Finder) routersHint(q Query) string {
	routers := f.routers()
	if len(routers) == 0 {
		return ""
	}
	if len(q.Collectors) == 0 {
		return "a router's recordings are read only if it is named as a collector, as in -c " + routers[0]
	}
	for _, name := range q.Collectors {
		if router := bmp.RouterOf(name); projectOf(name) == "" && !slices.Contains(routers, router) {
			const format = "no router named %s is known; the nearest router is %s"
			return fmt.Sprintf(format, router, nearest.Name(router, slices.Values(routers)))
		}
	}
	return ""
}
