package cli

import (
	"errors"
	"os"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// maxBadLinesShown is how many of a file's bad lines are named. The rest are only counted.
const maxBadLinesShown = 10

// readRoutes reads the file of 'rpki validate --file', or standard input for "-".
func (c *cli) readRoutes(path string) (routes []api.Route, skipped int64, err error) {
	source := c.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, 0, errors.Unwrap(err) // the caller names the file
		}
		defer file.Close()
		source = file
	}
	in, err := dataset.NewInput(source)
	if err != nil {
		return nil, 0, err
	}

	var parser routeParser
	err = in.Lines(func(line string) error {
		route, err := parser.parse(line)
		switch {
		case err == nil:
			routes = append(routes, route)
		case !errors.Is(err, dataset.ErrNotARow) && in.Skipped() < maxBadLinesShown:
			c.notef("skipped %.80q: %v", line, err)
		}
		return err
	})
	if err != nil {
		return nil, 0, err
	}
	if len(routes) == 0 {
		return nil, 0, errors.New("it holds no routes")
	}
	return routes, in.Skipped(), nil
}

// A routeParser parses the lines of a file of routes. A line is a prefix and an
// AS, unless a heading has said which columns hold them.
type routeParser struct {
	hasHeading              bool
	prefixColumn, asnColumn int
}

func (p *routeParser) parse(line string) (api.Route, error) {
	if !p.hasHeading {
		line, _, _ = strings.Cut(line, "#")
	}
	cells := dataset.Fields(line)

	prefixColumn := findColumn(cells, "prefix", "ip_prefix")
	asnColumn := findColumn(cells, "origin_asn", "origin_asns", "asn", "origin", "as")
	if prefixColumn >= 0 && asnColumn >= 0 {
		*p = routeParser{hasHeading: true, prefixColumn: prefixColumn, asnColumn: asnColumn}
		return api.Route{}, dataset.ErrNotARow
	}
	if p.hasHeading && len(cells) > max(p.prefixColumn, p.asnColumn) {
		return parseRoute(cells[p.prefixColumn], cells[p.asnColumn], rpki.ParseCellASN)
	}

	cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	if len(cells) != 2 {
		return api.Route{}, errors.New("expected a prefix and an AS; other columns need a heading")
	}
	return parseRoute(cells[0], cells[1], rpki.ParseCellASN)
}

// findColumn returns the index in cells of the first of names that is there, or -1.
func findColumn(cells []string, names ...string) int {
	for _, name := range names {
		for i, cell := range cells {
			if strings.EqualFold(strings.ReplaceAll(cell, " ", "_"), name) {
				return i
			}
		}
	}
	return -1
}
