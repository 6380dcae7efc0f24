package archive

import (
	"context"
	"errors"
	"net/url"
	"path"
	"slices"
	"strings"
)

var errNoCollectors = errors.New("its front page links to no collector")

// discoverCollectors returns the collectors that an archive's front page links to.
func (f *Finder) discoverCollectors(ctx context.Context, s *site) ([]string, error) {
	page, err := f.document(ctx, s.base.JoinPath("/"), func() {})
	if err != nil {
		return nil, err
	}
	names := collectorsOnPage(string(page), s.project)
	if len(names) == 0 {
		return nil, errNoCollectors
	}
	return names, nil
}

// collectorsOnPage takes only names from a page, so it cannot point elsewhere.
func collectorsOnPage(page, project string) []string {
	var names []string
	for _, link := range linkTarget.FindAllStringSubmatch(page, -1) {
		name := collectorLinkedBy(link[1], project)
		if name != "" && name == safeName(name) && !slices.Contains(names, name) && len(names) < maxCollectors {
			names = append(names, name)
		}
	}
	return names
}

// collectorLinkedBy returns the collector whose folder a link leads to, or "".
func collectorLinkedBy(link, project string) string {
	u, err := url.Parse(link)
	if err != nil {
		return ""
	}
	parent, name := path.Split(strings.TrimSuffix(u.Path, "/"))
	switch {
	case project == ris && risName.MatchString(name):
		return name
	case project == ris:
		return ""
	case name == routeViewsDataDir && strings.Trim(parent, "./") == "":
		return firstRouteViews
	case name == routeViewsDataDir:
		return path.Base(parent)
	case strings.HasSuffix(u.Path, "/") && (projectOf(name) == routeViews || exchangeName.MatchString(name)):
		return name
	}
	return ""
}
