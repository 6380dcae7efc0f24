package archive

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"monocle/internal/text/nearest"
)

const maxCollectors = 200

// Query says which files are wanted.
type Query struct {
	Start, End    time.Time // both inclusive
	Collectors    []string  // none for all
	Project       string    // empty for all
	Updates, RIBs bool
}

// Error is a bad value in a Query.
type Error struct{ Field, Value, Expected string }

func (e *Error) Error() string {
	return fmt.Sprintf("bad %s %q: expected %s", e.Field, e.Value, e.Expected)
}

// Normalize checks q, and returns it with canonical names and times in UTC.
func (q Query) Normalize() (Query, error) {
	project := strings.ToLower(strings.TrimSpace(q.Project))
	switch strings.NewReplacer("-", "", "_", "", " ", "").Replace(project) {
	case "":
		q.Project = ""
	case "riperis", "ris", "ripe":
		q.Project = ris
	case "routeviews", "rv":
		q.Project = routeViews
	default:
		return q, &Error{Field: "project", Value: q.Project, Expected: "riperis or routeviews"}
	}

	var names []string
	for _, typed := range q.Collectors {
		name := strings.ToLower(strings.TrimSpace(typed))
		if name == "" || slices.Contains(names, name) {
			continue
		}
		if name != safeName(name) {
			return q, &Error{Field: "collector", Value: typed, Expected: "a name such as rrc00 or route-views.sydney"}
		}
		if len(names) == maxCollectors {
			return q, &Error{Field: "collector", Value: typed, Expected: fmt.Sprintf("at most %d names", maxCollectors)}
		}
		names = append(names, name)
	}
	q.Collectors = names
	q.Start, q.End = q.Start.UTC(), q.End.UTC()
	return q, nil
}

func (q Query) wantsKind(k Kind) bool { return (k == Updates && q.Updates) || (k == RIB && q.RIBs) }

// allowsName reports whether q names the collector, or names none.
func (q Query) allowsName(collector string) bool {
	return len(q.Collectors) == 0 || slices.Contains(q.Collectors, collector)
}

func (q Query) wantsCollector(name, project string) bool {
	return q.allowsName(name) && (q.Project == "" || q.Project == project)
}

// isNear reports whether files named from first to last could touch the window.
func (q Query) isNear(first, last time.Time) bool {
	return !first.After(q.End.Add(longestFile)) && !last.Before(q.Start.Add(-longestFile))
}

// listedWindow returns the times of the files that a remote index is asked for.
func (q Query) listedWindow() (start, end time.Time) {
	if !q.Updates {
		return q.Start, q.End
	}
	start, end = q.Start.Add(-LookAround), q.End.Add(LookAround)
	if q.End.Year() < firstUTCYear {
		end = end.Add(localTimeLead)
	}
	return start, end
}

// collectorWarnings returns a warning for each collector that q names and that
// can have no files, because it is unknown or belongs to another project.
func (q Query) collectorWarnings(known map[string]bool) (warnings []string) {
	if len(known) == 0 {
		return nil
	}
	for _, name := range q.Collectors {
		project := projectOf(name)
		switch {
		case !known[name]:
			const format = "no collector named %s is known; the nearest name is %s"
			warnings = append(warnings, fmt.Sprintf(format, name, nearest.Name(name, maps.Keys(known))))
		case q.Project != "" && project != "" && project != q.Project:
			warnings = append(warnings, fmt.Sprintf("the collector %s belongs to %s, not %s", name, project, q.Project))
		}
	}
	return warnings
}
