// Package listing is the list query that every list method shares: where,
// sort, and paging by offset or cursor. Page answers it from rows in memory, and
// PageInSQL has SQLite answer it in the same way.
package listing

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/nearest"
)

// MaxLimit is the most rows in a page.
const MaxLimit = 10_000

// pageOf describes the page that starts at offset, in a list of total rows.
func pageOf(q api.ListQuery, offset, total, version int64) api.Page {
	left := max(0, total-offset)
	page := api.Page{Count: min(q.Limit, MaxLimit, left), Total: total}
	if page.Count < left {
		page.NextCursor = cursorAt(offset+page.Count, q, version)
	}
	return page
}

// Map converts a page's rows to their API type.
func Map[T, U any](rows []T, convert func(T) U) []U {
	out := make([]U, len(rows))
	for i, row := range rows {
		out[i] = convert(row)
	}
	return out
}

// Uses reports whether q filters or sorts by a field.
func Uses(q api.ListQuery, field string) bool {
	return slices.ContainsFunc(q.Where, func(c api.Condition) bool { return normalName(c.Field) == field }) ||
		slices.ContainsFunc(q.Sort, func(key api.SortKey) bool { return normalName(key.Field) == field })
}

func normalName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// findField returns the field with a name. An error names the sort key or condition as param.
func findField[F any](fields map[string]F, param, name string) (F, error) {
	field, ok := fields[normalName(name)]
	if ok {
		return field, nil
	}
	err := rpc.BadParam(param+".field", name, "one of "+strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
	err.Details.Suggestion = nearest.Name(fmt.Sprintf("%.100s", name), maps.Keys(fields))
	return field, err
}
