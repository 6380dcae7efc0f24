package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sync/errgroup"

	"monocle/internal/fetch"
)

const (
	listingsAtOnce = 8
	// An archive that fails this many listings before it gives one is not asked
	// for the rest, each of which would wait out its retries.
	failuresToGiveUp = 4
)

// A folder is one month of a collector's files in a public archive.
type folder struct {
	site      *site
	collector string
	month     time.Time
	kinds     []Kind
	url       *url.URL

	found []candidate
	err   error
}

// A site is one project's archive, for the length of a query.
type site struct {
	project string
	base    *url.URL

	mu       sync.Mutex
	answered bool
	failures []error
}

// listArchives finds files by reading the directory listings of RIS and RouteViews.
func (f *Finder) listArchives(ctx context.Context, q Query) (Listing, error) {
	l := Listing{Index: "archives"}
	var folders []*folder
	for _, p := range []struct{ project, url, setting string }{
		{project: ris, url: f.opts.RISURL, setting: "search.ris_url"},
		{project: routeViews, url: f.opts.RouteViewsURL, setting: "search.routeviews_url"},
	} {
		names := collectorsOf(p.project, q)
		if base, ok := webURL(p.url); ok {
			s := &site{project: p.project, base: base}
			if len(q.Collectors) == 0 && len(names) > 0 {
				names = f.addDiscovered(ctx, s, names, &l)
			}
			folders = append(folders, s.folders(names, q)...)
		} else if len(names) > 0 {
			reason := p.setting + " is not an http or https URL"
			l.Unlisted = append(l.Unlisted, Failure{Location: p.setting, Reason: reason})
		}
	}

	var group errgroup.Group
	group.SetLimit(listingsAtOnce)
	for _, dir := range folders {
		group.Go(func() error {
			dir.found, dir.err = f.list(ctx, dir)
			return nil
		})
	}
	_ = group.Wait() // each folder keeps its own error

	var candidates []candidate
	listed, guessed := 0, 0
	for _, dir := range folders {
		_, declined := errors.AsType[fetch.StatusError](dir.err)
		if declined || errors.Is(dir.err, errNoLinks) {
			dir.found = dir.guess(q)
			guessed++
		} else if dir.err != nil {
			l.Unlisted = append(l.Unlisted, Failure{Location: dir.url.String(), Reason: dir.err.Error()})
			continue
		}
		listed++
		candidates = append(candidates, dir.found...)
	}
	if listed == 0 && len(l.Unlisted) > 0 {
		return l, fmt.Errorf("the archives cannot be listed (%s)", l.Unlisted[0].Reason)
	}
	if guessed > 0 {
		const format = "%d of %d monthly listings were unavailable, " +
			"so their files were named from the usual schedule, and some may not exist"
		l.Warnings = append(l.Warnings, fmt.Sprintf(format, guessed, len(folders)))
	}
	l.setFiles(q, candidates)
	return l, nil
}

// addDiscovered adds the collectors on an archive's front page to the ones that we
// know. If there is no such page, it adds a warning to l.
func (f *Finder) addDiscovered(ctx context.Context, s *site, known []string, l *Listing) []string {
	discovered, err := f.discoverCollectors(ctx, s)
	if err != nil {
		const format = "the %s archive gives no list of its collectors (%v), " +
			"so any besides the %d known ones are left out"
		l.Warnings = append(l.Warnings, fmt.Sprintf(format, s.project, err, len(known)))
	}
	for _, name := range discovered {
		if !slices.Contains(known, name) {
			known = append(known, name)
		}
	}
	return known
}

// collectorsOf returns the collectors of a project that q asks for. A name that
// is new to us is tried at RouteViews, whose names follow no one pattern.
func collectorsOf(project string, q Query) []string {
	if q.Project != "" && q.Project != project {
		return nil
	}
	asked := q.Collectors
	if len(asked) == 0 {
		asked = publicCollectors
	}
	var names []string
	for _, name := range asked {
		if cmp.Or(projectOf(name), routeViews) == project {
			names = append(names, name)
		}
	}
	return names
}

// folders returns the folders of the collectors that may hold files for q.
func (s *site) folders(collectors []string, q Query) (folders []*folder) {
	first := q.Start.Add(-time.Hour) // the month before may have a file that runs into the window
	_, last := q.listedWindow()
	firstMonth := time.Date(first.Year(), first.Month(), 1, 0, 0, 0, 0, time.UTC)
	for _, name := range collectors {
		home := s.base.JoinPath(name)
		if name == firstRouteViews {
			home = s.base
		}
		for month := firstMonth; !month.After(last); month = month.AddDate(0, 1, 0) {
			add := func(u *url.URL, kinds ...Kind) {
				if slices.ContainsFunc(kinds, q.wantsKind) {
					folders = append(folders, &folder{site: s, collector: name, month: month, kinds: kinds, url: u})
				}
			}
			monthName := month.Format(monthLayout)
			if s.project == ris {
				add(home.JoinPath(monthName+"/"), Updates, RIB)
			} else {
				add(home.JoinPath(routeViewsDataDir, monthName, "UPDATES/"), Updates)
				add(home.JoinPath(routeViewsDataDir, monthName, "RIBS/"), RIB)
			}
		}
	}
	return folders
}

// list reads a folder's listing. A folder that does not exist has no files.
func (f *Finder) list(ctx context.Context, dir *folder) ([]candidate, error) {
	if err := dir.site.givenUp(); err != nil {
		return nil, err
	}
	page, err := f.document(ctx, dir.url, func() {})
	if errors.Is(err, fetch.ErrNotFound) {
		dir.site.record(nil)
		return nil, nil
	}
	dir.site.record(err)
	if err != nil {
		return nil, err
	}
	return dir.parse(string(page))
}

// record remembers how one request to the site ended.
func (s *site) record(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.answered = true
	} else {
		s.failures = append(s.failures, err)
	}
}

// givenUp returns an error if the site has failed too often to be asked again.
func (s *site) givenUp() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.answered || len(s.failures) < failuresToGiveUp {
		return nil
	}
	return fmt.Errorf("not tried, since %w", s.failures[0])
}

var (
	errNoLinks = errors.New("the page is not a listing")

	linkTarget = regexp.MustCompile(`(?i)href\s*=\s*["']?([^"'\s>]+)`)
	// Web servers put a file's size after its date, in bytes or as in "1.2M".
	sizeAfterDate = regexp.MustCompile(`\d:\d\d(?:\s|&nbsp;|<[^>]*>)+(\d[\d.]*) ?([kKMG]?)`)
)

// parse takes only file names from a listing, so a page cannot point elsewhere.
func (dir *folder) parse(page string) (found []candidate, err error) {
	links := linkTarget.FindAllStringSubmatchIndex(page, -1)
	if len(links) == 0 {
		return nil, errNoLinks
	}
	positions := map[string]int{} // in found, by stem
	for i, link := range links {
		base := path.Base(page[link[2]:link[3]])
		name := parseName(base)
		if !name.dated() || !slices.Contains(dir.kinds, name.kind) || !strings.EqualFold(base, safeName(base)) {
			continue
		}
		if _, repeated := positions[name.stem]; !repeated {
			positions[name.stem] = len(found)
			found = append(found, dir.candidate(base, name))
		}

		// A file's row runs from its link to the next link.
		rowEnd := len(page)
		if i+1 < len(links) {
			rowEnd = links[i+1][0]
		}
		if size, exact, ok := sizeInRow(page[link[1]:rowEnd]); ok {
			file := &found[positions[name.stem]]
			file.Size = size
			file.ExactSize = exact
		}
	}
	return found, nil
}

// sizeInRow returns the file size that a row of a listing gives, if it gives one.
func sizeInRow(row string) (size int64, exact, ok bool) {
	m := sizeAfterDate.FindStringSubmatch(row)
	if m == nil {
		return 0, false, false
	}
	number, unit := m[1], strings.ToUpper(m[2])
	if unit != "" {
		unit += "iB"
	}
	bytes, _ := humanize.ParseBytes(number + unit) // 0 stands for unknown
	exact = unit == "" && bytes > 0 && !strings.Contains(number, ".")
	return int64(min(bytes, 1<<40)), exact, true
}

func (dir *folder) candidate(base string, name fileName) candidate {
	return candidate{
		File:    name.file(dir.url.JoinPath(base).String(), dir.collector, dir.site.project),
		project: dir.site.project,
		series:  dir.collector + "/" + name.series,
	}
}

// guess names the files that the project's schedule puts in the folder.
func (dir *folder) guess(q Query) (found []candidate) {
	likelyActive := isPublic(dir.collector) && !slices.Contains(retiredCollectors, dir.collector)
	if len(q.Collectors) == 0 && !likelyActive {
		return nil
	}
	formats := map[Kind]string{Updates: "updates.%s.bz2", RIB: "rib.%s.bz2"}
	if dir.site.project == ris {
		formats = map[Kind]string{Updates: "updates.%s.gz", RIB: "bview.%s.gz"}
	}
	for _, kind := range dir.kinds {
		step := interval(dir.site.project, kind)
		for t := q.Start.Add(-step).Truncate(step); !t.After(q.End) && t.Before(time.Now()); t = t.Add(step) {
			if !t.Before(dir.month) && t.Before(dir.month.AddDate(0, 1, 0)) {
				base := fmt.Sprintf(formats[kind], t.Format(stampLayout))
				found = append(found, dir.candidate(base, parseName(base)))
			}
		}
	}
	return found
}
