package cli

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/dataset"
)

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
	in.FitsColumns = parser.fitsColumns
	err = in.Records(func(line string) error {
		route, err := parser.parse(line)
		if err == nil {
			routes = append(routes, route)
			return nil
		}
		if parser.tryHeading(line) {
			return dataset.ErrHeading
		}
		return fmt.Errorf("%.80q: %w", line, err)
	})
	for _, row := range in.Remarks().FirstSkipped {
		c.notef("skipped %s", row)
	}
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
	splitter                dataset.Splitter
	hasHeading              bool
	prefixColumn, asnColumn int
}

// tryHeading reports whether line is a heading. That may have a column named #, or end in a comment.
func (p *routeParser) tryHeading(line string) bool {
	beforeComment, _, _ := strings.Cut(line, "#")
	return p.splitter.TryHeading(line, p.readHeading) || p.splitter.TryHeading(beforeComment, p.readHeading)
}

// readHeading sets the columns from cells, if they name a prefix and an AS.
func (p *routeParser) readHeading(cells []string) bool {
	prefixColumn := findColumn(cells, "prefix", "ip_prefix")
	asnColumn := findColumn(cells, "origin_asn", "origin_asns", "origin_as", "asn", "origin", "as")
	if prefixColumn < 0 || asnColumn < 0 {
		return false
	}
	p.hasHeading = true
	p.prefixColumn = prefixColumn
	p.asnColumn = asnColumn
	return true
}

func (p *routeParser) parse(line string) (api.Route, error) {
	if !p.hasHeading {
		line, _, _ = strings.Cut(line, "#")
	}
	cells := p.splitter.Split(line)
	if p.hasHeading && len(cells) > max(p.prefixColumn, p.asnColumn) {
		if err := p.splitter.CheckSurplus(cells, p.asnColumn); err != nil {
			return api.Route{}, err
		}
		return parseRoute(cells[p.prefixColumn], cells[p.asnColumn], bgp.ParseCellASN)
	}

	cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	if len(cells) != 2 {
		return api.Route{}, errors.New("expected a prefix and an AS; other columns need a heading")
	}
	return parseRoute(cells[0], cells[1], bgp.ParseCellASN)
}

func (p *routeParser) fitsColumns(line string) bool {
	_, err := p.parse(line)
	return err == nil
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
