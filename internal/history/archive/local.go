package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A walk looks through local directories for one query.
type walk struct {
	q          Query
	visited    map[string]bool // directories and files, with links resolved
	collectors map[string]bool
	// projectless holds the collectors that were left out because their project is unknown.
	projectless map[string]bool
	files       []*localFile
	unlisted    []Failure

	started    time.Time
	notes      Notes // may be nil
	notesByDir map[string]*directoryNote
}

// A place is a directory or a file, and what its path says of the files there.
type place struct {
	path      string
	real      string // path with its links resolved
	collector string
	inDataDir bool // at or below bgpdata, as in the layout of RouteViews
	inMonth   bool // at or below a directory such as 2021.01
}

func findLocal(ctx context.Context, dirs []string, notes Notes, q Query) (Listing, error) {
	w := walk{
		q:           q,
		visited:     map[string]bool{},
		collectors:  map[string]bool{},
		projectless: map[string]bool{},
		started:     time.Now(),
		notes:       notes,
		notesByDir:  map[string]*directoryNote{},
	}
	for _, dir := range dirs {
		root, err := rootPlace(dir)
		if err != nil {
			return Listing{}, fmt.Errorf("cannot search the archive %q: %w", dir, cause(err))
		}
		w.directory(ctx, root)
	}
	if err := w.findFirstRecords(ctx); err != nil {
		return Listing{}, err
	}
	candidates := w.candidates()

	l := Listing{Index: "local", Warnings: q.collectorWarnings(w.collectors), Unlisted: w.unlisted}
	if len(w.projectless) > 0 {
		names := strings.Join(slices.Sorted(maps.Keys(w.projectless)), ", ")
		l.Warnings = append(l.Warnings, "these collectors are of no known project, and were left out: "+names)
	}
	l.setFiles(q, candidates)
	return l, nil
}

func rootPlace(dir string) (place, error) {
	abs, err := filepath.Abs(dir)
	if err != nil {
		return place{}, err
	}
	info, err := os.Stat(abs)
	if err != nil {
		return place{}, err
	}
	if !info.IsDir() {
		return place{}, errors.New("it is not a directory")
	}

	// The nearest name that is not part of the layout is taken for the collector's.
	root := place{path: abs, collector: "local"}
	for up := abs; up != filepath.Dir(up); up = filepath.Dir(up) {
		name := filepath.Base(up)
		if !isLayoutDir(name) {
			root.collector = safeName(name)
			break
		}
		_, isMonth := monthOf(name)
		root.inMonth = root.inMonth || isMonth
		root.inDataDir = root.inDataDir || name == routeViewsDataDir
	}
	root.real, err = filepath.EvalSymlinks(abs)
	return root, err
}

// isLayoutDir reports whether a directory's name divides a collector's files,
// and so does not name a collector.
func isLayoutDir(name string) bool {
	isDate := strings.Trim(name, "0123456789.-") == ""
	return isDate || slices.Contains([]string{routeViewsDataDir, "updates", "ribs"}, strings.ToLower(name))
}

func monthOf(name string) (time.Time, bool) {
	month, err := time.Parse(monthLayout, name)
	return month, err == nil
}

// namedForAnotherDay is a quick test for the thousands of files in a month.
func (w *walk) namedForAnotherDay(entry fs.DirEntry) bool {
	_, rest, _ := strings.Cut(entry.Name(), ".")
	stamp, err := time.Parse(stampLayout, rest[:min(len(rest), len(stampLayout))])
	return err == nil && !w.q.isNear(stamp, stamp)
}

func (w *walk) directory(ctx context.Context, dir place) {
	if w.visited[dir.real] {
		return
	}
	w.visited[dir.real] = true
	entries, err := os.ReadDir(dir.path)
	if err != nil {
		w.fail(dir.path, err)
	}
	if dir.inMonth {
		entries = slices.DeleteFunc(entries, w.namedForAnotherDay)
	}
	// Links go last, so that a file is known by its own name and not as "latest".
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int {
		return cmp.Compare(a.Type()&fs.ModeSymlink, b.Type()&fs.ModeSymlink)
	})
	for _, entry := range entries {
		if ctx.Err() != nil {
			return
		}
		if strings.HasPrefix(entry.Name(), ".") || entry.Name() == "lost+found" {
			continue // such as a mirroring tool's unfinished copy
		}
		child := dir
		child.path = childPath(dir.path, entry.Name())
		child.real = childPath(dir.real, entry.Name())
		mode := entry.Type()
		var err error
		if mode&fs.ModeSymlink != 0 {
			child.real, mode, err = follow(child.path)
		}
		switch {
		case err != nil && !parseName(entry.Name()).dated():
			w.fail(child.path, fmt.Errorf("the link leads nowhere: %w", cause(err)))
		case mode.IsDir():
			if w.enter(&child, entries) {
				w.directory(ctx, child)
			}
		case mode.IsRegular(): // or a broken link with a date, which fails only the searches that need it
			w.file(child)
		}
	}
}

// childPath is filepath.Join for a clean directory and one name, which need no cleaning again.
func childPath(dir, name string) string {
	const separator = string(filepath.Separator)
	return strings.TrimSuffix(dir, separator) + separator + name
}

// follow returns where a link leads, or the link itself and an error.
func follow(link string) (string, fs.FileMode, error) {
	info, err := os.Stat(link)
	if err != nil {
		return link, 0, err
	}
	target, err := filepath.EvalSymlinks(link)
	if err != nil {
		return link, info.Mode().Type(), err
	}
	return target, info.Mode().Type(), nil
}

// enter notes what a directory's name says, and reports whether to look in it.
func (w *walk) enter(dir *place, siblings []fs.DirEntry) bool {
	name := filepath.Base(dir.path)
	if month, ok := monthOf(name); ok {
		dir.inMonth = true
		w.collectors[dir.collector] = true
		return w.q.isNear(month, month.AddDate(0, 1, 0))
	}

	inProject := projectOf(dir.collector) != ""
	dir.inDataDir = dir.inDataDir || name == routeViewsDataDir
	switch {
	case projectOf(safeName(name)) != "", !inProject && !isLayoutDir(name):
		dir.collector = safeName(name)
	case name == routeViewsDataDir && !inProject:
		isRouteViews := func(e fs.DirEntry) bool { return projectOf(e.Name()) == routeViews }
		if strings.Contains(dir.collector, "routeviews") || slices.ContainsFunc(siblings, isRouteViews) {
			dir.collector = firstRouteViews
		}
	}
	if !isPublic(dir.collector) {
		return true // the names of its files may mention other collectors
	}
	w.collectors[dir.collector] = true
	return w.q.wantsCollector(dir.collector, projectOf(dir.collector))
}

// file adds a file to those found, unless the query rules it out or it is a repeat.
func (w *walk) file(at place) {
	base := filepath.Base(at.path)
	name := parseName(base)
	collector := cmp.Or(name.collector(), at.collector)
	project := projectOf(collector)
	if project == "" && at.inDataDir {
		project = routeViews
	}
	if !w.q.wantsCollector(collector, project) || (name.hasKind && !w.q.wantsKind(name.kind)) {
		if name.hasKind || name.mrt {
			w.noteUnwanted(collector, project)
		}
		return
	}
	if w.visited[at.real] {
		return
	}
	w.visited[at.real] = true

	file := &localFile{name: name}
	file.candidate = candidate{File: name.file(at.path, collector, project), project: project}
	if name.series != "" {
		file.series = strings.TrimSuffix(at.path, base) + name.series
	}
	if info, err := os.Stat(at.path); err == nil {
		file.info = info
		file.Size = info.Size()
	}
	if !w.trustsName(file, at) {
		w.planPeek(file, at)
	}
	w.files = append(w.files, file)
}

// candidates returns the files that hold MRT, and only one copy of a public collector's
// file that several mirrors hold.
func (w *walk) candidates() []candidate {
	type identity struct {
		collector, stem string
		start           int64
	}
	seen := make(map[identity]bool, len(w.files))
	candidates := make([]candidate, 0, len(w.files))
	for _, file := range w.files {
		if file.note != nil && !w.applyFirstRecord(file) {
			continue
		}
		w.collectors[file.Collector] = true
		if file.project != "" && file.name.dated() {
			id := identity{collector: file.Collector, stem: file.name.stem, start: file.Start.Unix()}
			if seen[id] {
				continue
			}
			seen[id] = true
		}
		candidates = append(candidates, file.candidate)
	}
	return candidates
}

func (w *walk) noteUnwanted(collector, project string) {
	w.collectors[collector] = true
	if project == "" && w.q.Project != "" && w.q.allowsName(collector) {
		w.projectless[collector] = true
	}
}

func (w *walk) fail(path string, err error) {
	w.unlisted = append(w.unlisted, Failure{Location: path, Reason: cause(err).Error()})
}

// cause drops the path from an error, for a message that names it already.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}
