package station

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/bmp"
	"monocle/internal/text/timespec"
)

// ErrNoRouters is returned when every connected router is asked for, and there is none.
var ErrNoRouters = errors.New("no router is connected")

// UnknownError says that a name is no router's or no table's.
type UnknownError struct{ Name, Expected string }

func (e *UnknownError) Error() string { return fmt.Sprintf("%.80q is not %s", e.Name, e.Expected) }

// Choose returns the tables that some names stand for, and what their user should be told of
// the choice. With no names, it chooses as if each connected router were named.
func (s *Station) Choose(collectors []string) (tables []*Table, warnings []string, err error) {
	if len(collectors) == 0 {
		collectors = s.connectedNames()
	}
	if len(collectors) == 0 {
		return nil, nil, ErrNoRouters
	}
	for _, typed := range collectors {
		name := strings.ToLower(typed)
		session, err := s.sessionOf(bmp.RouterOf(name))
		if err != nil {
			return nil, nil, err
		}
		table, warning, err := chooseTable(name, session.listTables())
		if err != nil {
			return nil, nil, err
		}
		if table != nil && !slices.Contains(tables, table) {
			tables = append(tables, table)
		}
		for _, text := range []string{warning, session.doubt()} {
			if text != "" && !slices.Contains(warnings, text) {
				warnings = append(warnings, text)
			}
		}
	}
	return tables, warnings, nil
}

// doubt says why the router's tables may differ from its own, if they may.
func (s *session) doubt() string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.decoder.Counts().OmittedPathIDs == 0 {
		return ""
	}
	return s.name + " leaves out path IDs, so its tables are not exact for peers with ADD-PATH"
}

func (s *Station) connectedNames() (names []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.sortedRouters() {
		if r.session != nil {
			names = append(names, r.name)
		}
	}
	return names
}

func (s *Station) sessionOf(name string) (*session, error) {
	connected := s.connectedNames()
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.routers[name]
	switch {
	case r == nil && len(connected) == 0:
		return nil, &UnknownError{Name: name, Expected: "one of the server's routers, of which none is connected"}
	case r == nil:
		return nil, &UnknownError{Name: name, Expected: "one of the server's routers: " + listNames(connected)}
	case r.session == nil && r.since.IsZero():
		return nil, &AbsentError{Router: name, Cause: "it has not connected since the server started"}
	case r.session == nil:
		cause := fmt.Sprintf("its session ended at %s: %s", timespec.RFC3339(r.since), r.lastError)
		return nil, &AbsentError{Router: name, Cause: cause}
	}
	return r.session, nil
}

// chooseTable returns no table and no error for the plain name of a router that has sent no route.
func chooseTable(name string, tables []*Table) (chosen *Table, warning string, err error) {
	byName := map[string]*Table{}
	var names []string
	for _, t := range tables {
		byName[t.name] = t
		names = append(names, t.name)
	}
	slices.Sort(names)
	router := bmp.RouterOf(name)
	standIn := cmp.Or(byName[name+bmp.PostPolicy.Suffix()], byName[name+bmp.LocRIB.Suffix()])
	switch {
	case byName[name] != nil:
		return byName[name], "", nil
	case standIn != nil:
		const format = "%s has no pre-policy table, so this is %s; the router's tables are %s"
		return standIn, fmt.Sprintf(format, name, standIn.name, listNames(names)), nil
	case len(names) == 0 && name == router:
		return nil, router + " is connected, but has sent no IPv4 or IPv6 route", nil
	case len(names) == 0:
		return nil, "", &UnknownError{Name: name, Expected: "a table of " + router + ", which has sent none"}
	default:
		return nil, "", &UnknownError{Name: name, Expected: "one of the tables of " + router + ": " + listNames(names)}
	}
}

func listNames(names []string) string {
	const most = 20
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
}
