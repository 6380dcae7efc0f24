package listing

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"monocle/gen/api"
)

// Fields are the fields that sort and where may name. The method's schema lists the same ones.
type Fields[T any] map[string]Field[T]

// Page returns the part of rows that q asks for. Rows must be in the list's own,
// deterministic order, and are not changed. Version is that of the data behind
// them: a cursor is good for one version only.
func Page[T any](
	ctx context.Context, rows []T, q api.ListQuery, fields Fields[T], version int64,
) ([]T, api.Page, error) {
	offset, err := startOffset(q, version)
	if err != nil {
		return nil, api.Page{}, err
	}
	from := min(offset, int64(len(rows)))
	if len(q.Where) == 0 && len(q.Sort) == 0 {
		page := pageOf(q, offset, int64(len(rows)), version)
		return slices.Clip(rows[from : from+page.Count]), page, nil
	}

	matches, err := fields.predicate(q.Where)
	if err != nil {
		return nil, api.Page{}, err
	}
	compare, err := fields.comparison(rows, q.Sort)
	if err != nil {
		return nil, api.Page{}, err
	}

	const rowsBetweenChecks = 1024
	first := firstRows{count: int(from + min(q.Limit, MaxLimit)), compare: compare}
	var total int64
	for i, row := range rows {
		if i%rowsBetweenChecks == 0 && ctx.Err() != nil {
			return nil, api.Page{}, ctx.Err()
		}
		if matches(row) {
			total++
			first.add(int32(i))
		}
	}
	first.trim()
	chosen := first.indexes[min(from, total):]
	return Map(chosen, func(i int32) T { return rows[i] }), pageOf(q, offset, total, version), nil
}

// firstRows keeps the indexes of the rows that come first in an order, so that an early
// page of a long list does not need all of it sorted.
type firstRows struct {
	count   int
	compare func(a, b int32) int
	indexes []int32
	full    bool // the first count indexes are sorted
}

func (f *firstRows) add(i int32) {
	if f.count == 0 || (f.full && f.compare(i, f.indexes[f.count-1]) > 0) {
		return
	}
	f.indexes = append(f.indexes, i)
	if len(f.indexes) == 2*f.count {
		f.trim()
	}
}

// trim sorts the indexes, and drops those past count.
func (f *firstRows) trim() {
	slices.SortFunc(f.indexes, f.compare)
	if len(f.indexes) >= f.count {
		f.indexes = f.indexes[:f.count]
		f.full = true
	}
}

// predicate returns a test of whether a row meets every condition.
func (fs Fields[T]) predicate(where []api.Condition) (func(T) bool, error) {
	predicates := make([]func(T) bool, len(where))
	for i, condition := range where {
		param := fmt.Sprintf("where[%d]", i)
		field, err := findField(fs, param, condition.Field)
		if err != nil {
			return nil, err
		}
		predicates[i], err = field.predicate(param, condition)
		if err != nil {
			return nil, err
		}
	}
	return func(row T) bool {
		for _, matches := range predicates {
			if !matches(row) {
				return false
			}
		}
		return true
	}, nil
}

// comparison orders indexes into rows by the keys. Ties keep the list's own order.
func (fs Fields[T]) comparison(rows []T, keys []api.SortKey) (func(a, b int32) int, error) {
	comparisons := make([]func(a, b T) int, len(keys))
	for i, key := range keys {
		field, err := findField(fs, fmt.Sprintf("sort[%d]", i), key.Field)
		if err != nil {
			return nil, err
		}
		comparisons[i] = field.comparison(key.Descending)
	}
	return func(a, b int32) int {
		for _, compare := range comparisons {
			if c := compare(rows[a], rows[b]); c != 0 {
				return c
			}
		}
		return cmp.Compare(a, b)
	}, nil
}
