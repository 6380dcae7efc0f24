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

// tidy checks q, and spells its names in one way.
func (q Query) tidy() (Query, error) {
	switch strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(strings.TrimSpace(q.Project))) {
	case "":
		q.Project = ""
	case "riperis", "ris", "ripe":
		q.Project = ris
	case "routeviews", "rv":
		q.Project = routeViews
	default:
		return q, &Error{"project", q.Project, "riperis or routeviews"}
	}
	var names []string
	for _, typed := range q.Collectors {
		switch name := strings.ToLower(strings.TrimSpace(typed)); {
		case name == "" || slices.Contains(names, name):
		case name != safeName(name):
			return q, &Error{"collector", typed, "a name such as rrc00 or route-views.sydney"}
		case len(names) == maxCollectors:
			return q, &Error{"collector", typed, fmt.Sprintf("at most %d names", maxCollectors)}
		default:
			names = append(names, name)
		}
	}
	q.Collectors, q.Start, q.End = names, q.Start.UTC(), q.End.UTC()
	return q, nil
}

func (q Query) wantsKind(k Kind) bool { return k == Updates && q.Updates || k == RIB && q.RIBs }

func (q Query) namesOrAll(collector string) bool {
	return len(q.Collectors) == 0 || slices.Contains(q.Collectors, collector)
}

func (q Query) wantsCollector(name string) bool {
	return q.namesOrAll(name) && (q.Project == "" || q.Project == projectOf(name))
}

// covers reports whether f belongs in the answer, if its last element is no
// later than end. A file can hold elements stamped at its very end.
func (q Query) covers(f File, end time.Time) bool {
	if f.Kind == RIB {
		end = f.Start
	}
	return q.wantsKind(f.Kind) && !f.Start.After(q.End) && !end.Before(q.Start.Truncate(time.Second))
}

// strangers warns of the named collectors that can have no files.
func (q Query) strangers(known map[string]bool) (warnings []string) {
	for _, name := range q.Collectors {
		switch project := projectOf(name); {
		case len(known) == 0:
		case !known[name]:
			warnings = append(warnings, fmt.Sprintf("no collector named %s is known; the nearest name is %s", name, nearest.Name(name, maps.Keys(known))))
		case q.Project != "" && project != "" && project != q.Project:
			warnings = append(warnings, fmt.Sprintf("the collector %s belongs to %s, not %s", name, project, q.Project))
		}
	}
	return warnings
}
