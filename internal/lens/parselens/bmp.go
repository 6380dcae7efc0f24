package parselens

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"monocle/internal/history/archive"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
)

// maxTables is how many tables of a BMP stream a result names.
const maxTables = 1000

// tableChoice picks some tables of a BMP stream, and notes which have matches.
type tableChoice struct {
	named   []string // if empty, all are wanted
	matched map[string]bool
}

func newTableChoice(collectors []string) *tableChoice {
	c := &tableChoice{matched: map[string]bool{}}
	for _, name := range archive.SplitCollectors(collectors) {
		c.named = append(c.named, strings.ToLower(name))
	}
	return c
}

func (c *tableChoice) isNamed(collector string) bool {
	return len(c.named) == 0 || slices.Contains(c.named, collector)
}

func (c *tableChoice) scan(ctx context.Context, r io.Reader, q rows.Query, emit rows.EmitFunc) (mrt.Stats, error) {
	wants := func(collector string) bool {
		if len(c.matched) < maxTables {
			c.matched[collector] = true
		}
		return c.isNamed(collector)
	}
	return rows.ScanBMP(ctx, r, q, wants, emit)
}

// tables returns those that have matches, named or not.
func (c *tableChoice) tables() []string { return slices.Sorted(maps.Keys(c.matched)) }

// warnings says if a name may be mistyped, or if rows of several tables cannot be told apart.
func (c *tableChoice) warnings(layout rows.Layout) (warnings []string) {
	for _, name := range c.named {
		if !c.matched[name] && len(c.matched) > 0 {
			warnings = append(warnings, fmt.Sprintf("nothing matches in %s, but in %s", name, listNames(c.tables())))
		}
	}
	written := slices.DeleteFunc(c.tables(), func(collector string) bool { return !c.isNamed(collector) })
	if len(written) > 1 && !slices.Contains(layout.Columns(), "collector") {
		const format = "the rows have no collector, and are of several tables: %s; choose one with --collector"
		warnings = append(warnings, fmt.Sprintf(format, listNames(written)))
	}
	return warnings
}

func listNames(names []string) string {
	const most = 10
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
}
