// Package listing is the list query that every list method shares: where,
// sort, and paging by offset or cursor.
package listing

import (
	"cmp"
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

// Fields are the fields that sort and where may name. The method's schema lists the same ones.
type Fields[T any] map[string]Field[T]

// Page returns the part of rows that q asks for. Rows must be in the list's own,
// deterministic order, and are not changed. Version is that of the data behind
// them: a cursor is good for one version only.
func Page[T any](rows []T, q api.ListQuery, fields Fields[T], version int64) ([]T, api.Page, error) {
	offset, err := startOffset(q, version)
	if err != nil {
		return nil, api.Page{}, err
	}

	total := len(rows)
	var order []int32 // indexes into rows, so that a large shared slice is not copied
	if len(q.Where) > 0 || len(q.Sort) > 0 {
		order, err = fields.filter(rows, q.Where)
		if err != nil {
			return nil, api.Page{}, err
		}
		if err := fields.sort(rows, order, q.Sort); err != nil {
			return nil, api.Page{}, err
		}
		total = len(order)
	}

	limit := int(min(q.Limit, MaxLimit))
	from := int(min(offset, int64(total)))
	to := min(from+limit, total)
	page := api.Page{Count: int64(to - from), Total: int64(total)}
	if to < total {
		page.NextCursor = cursorAt(int64(to), q, version)
	}
	if order == nil {
		return rows[from:to:to], page, nil
	}
	return Map(order[from:to], func(i int32) T { return rows[i] }), page, nil
}

// Map converts a page's rows to their API type.
func Map[T, U any](rows []T, convert func(T) U) []U {
	out := make([]U, len(rows))
	for i, row := range rows {
		out[i] = convert(row)
	}
	return out
}

func (fs Fields[T]) find(param, name string) (Field[T], error) {
	if f, ok := fs[strings.ToLower(strings.TrimSpace(name))]; ok {
		return f, nil
	}
	err := rpc.BadParam(param+".field", name, "one of "+strings.Join(slices.Sorted(maps.Keys(fs)), ", "))
	err.Details.Suggestion = nearest.Name(fmt.Sprintf("%.100s", name), maps.Keys(fs))
	return nil, err
}

// filter returns the indexes of the rows that meet every condition. The result is never nil.
func (fs Fields[T]) filter(rows []T, where []api.Condition) ([]int32, error) {
	predicates := make([]func(T) bool, len(where))
	for i, condition := range where {
		param := fmt.Sprintf("where[%d]", i)
		field, err := fs.find(param, condition.Field)
		if err != nil {
			return nil, err
		}
		predicates[i], err = field.predicate(param, condition)
		if err != nil {
			return nil, err
		}
	}

	indexes := []int32{}
	for i, row := range rows {
		if matchesAll(row, predicates) {
			indexes = append(indexes, int32(i))
		}
	}
	return indexes, nil
}

func matchesAll[T any](row T, predicates []func(T) bool) bool {
	for _, matches := range predicates {
		if !matches(row) {
			return false
		}
	}
	return true
}

func (fs Fields[T]) sort(rows []T, order []int32, keys []api.SortKey) error {
	if len(keys) == 0 {
		return nil
	}
	comparisons := make([]func(a, b T) int, len(keys))
	for i, key := range keys {
		field, err := fs.find(fmt.Sprintf("sort[%d]", i), key.Field)
		if err != nil {
			return err
		}
		comparisons[i] = field.comparison(key.Descending)
	}
	slices.SortFunc(order, func(a, b int32) int {
		for _, compare := range comparisons {
			if c := compare(rows[a], rows[b]); c != 0 {
				return c
			}
		}
		return cmp.Compare(a, b)
	})
	return nil
}
