package archive

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// LookAround is how far beyond each end of a window every index lists files. The
// files there show whether an uncovered end of the window is a missing file or only
// a seam between two. It is twice the longest interval of a public collector.
const LookAround = 30 * time.Minute

// Timeline is one collector's files in and around a window. It holds updates
// files, or dumps if the Query asks only for those.
type Timeline struct {
	Collector string
	Named     bool // the Query names the collector
	Kind      Kind
	Interval  time.Duration // the usual time from one file to the next; 0 if unknown
	// Inferred says that Interval comes from the times of these files alone, so it is
	// too long if most files are missing.
	Inferred bool
	// Exact says that each file covers just its Start to its End, so any other time is a gap.
	Exact bool
	Files []TimelineFile
}

// TimelineFile is a file of a Timeline. They are in order of Start.
type TimelineFile struct {
	File
	Listed bool // it is among the Listing's Files, and not only near the window
}

// TimelineKind returns the Kind of the Timelines for q.
func (q Query) TimelineKind() Kind {
	if q.Updates {
		return Updates
	}
	return RIB
}

// timelines returns a Timeline for each collector that q names or that has a file
// within a day of the window, in order of name.
func timelines(q Query, candidates []candidate, listed []File) []Timeline {
	kind := q.TimelineKind()
	isListed := make(map[string]bool, len(listed))
	for _, file := range listed {
		isListed[file.Location] = true
	}

	byCollector := map[string][]candidate{}
	for _, name := range q.Collectors {
		byCollector[name] = nil
	}
	for _, c := range candidates {
		if c.Kind == kind && (isListed[c.Location] || q.isNear(c.Start, c.Start)) {
			byCollector[c.Collector] = append(byCollector[c.Collector], c)
		}
	}

	var all []Timeline
	for _, name := range slices.Sorted(maps.Keys(byCollector)) {
		files := byCollector[name]
		slices.SortFunc(files, func(a, b candidate) int { return compareFiles(a.File, b.File) })
		timeline := Timeline{
			Collector: name,
			Named:     slices.Contains(q.Collectors, name),
			Kind:      kind,
		}
		timeline.Interval, timeline.Inferred = intervalOf(name, kind, files)
		for _, c := range files {
			timeline.Files = append(timeline.Files, TimelineFile{File: c.File, Listed: isListed[c.Location]})
		}
		all = append(all, timeline)
	}
	return all
}

// intervalOf returns the usual time between a collector's files, or 0 if neither
// its project nor the files themselves say.
func intervalOf(collector string, kind Kind, files []candidate) (_ time.Duration, inferred bool) {
	project := projectOf(collector)
	for _, file := range files {
		if kind == Updates && !file.End.IsZero() {
			return file.End.Sub(file.Start), false
		}
		project = cmp.Or(project, file.project)
	}

	steps := stepsBetween(files)
	early := len(files) > 0 && files[0].Start.Year() < firstRegularYear
	switch {
	case project == ris && kind == Updates && early && len(steps) > 0:
		return min(steps[len(steps)/2], earlyRISInterval), true
	case project == ris && kind == Updates && early:
		return earlyRISInterval, false
	case project != "":
		return interval(project, kind), false
	case len(steps) >= 3, len(steps) == 2 && steps[0] == steps[1]:
		// Missing files make long steps and restarts make a few short ones, so the
		// usual step is a short one but not the shortest.
		return steps[len(steps)/4], true
	}
	return 0, false
}

// stepsBetween returns the times from each file of a series to the next, to the
// minute and in order of length.
func stepsBetween(files []candidate) []time.Duration {
	var steps []time.Duration
	for i := 1; i < len(files); i++ {
		step := files[i].Start.Sub(files[i-1].Start).Round(time.Minute)
		if step > 0 && files[i].series != "" && files[i-1].series != "" {
			steps = append(steps, step)
		}
	}
	slices.Sort(steps)
	return steps
}
