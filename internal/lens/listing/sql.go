package listing

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"monocle/gen/api"
	"monocle/internal/budget"
	"monocle/internal/store"
)

// Columns are the Fields of a list that is paged in SQL.
type Columns map[string]Column

// PageInSQL is Page for rows that are in the database. It returns the IDs of the page's
// rows, and reads no others into memory.
func PageInSQL(
	ctx context.Context, list store.List, q api.ListQuery, columns Columns, version int64,
) ([]int64, api.Page, error) {
	offset, err := startOffset(q, version)
	if err != nil {
		return nil, api.Page{}, err
	}
	list, err = columns.filter(list, q.Where)
	if err != nil {
		return nil, api.Page{}, err
	}
	order, err := columns.order(q.Sort)
	if err != nil || list.Tx == nil {
		return nil, api.Page{}, err
	}

	var total int64
	count := "SELECT count(*) FROM (" + list.Select + ")"
	err = store.EachRow(ctx, list.Tx, count, list.Args, []any{&total}, func() error { return nil })
	if err != nil {
		return nil, api.Page{}, err
	}
	page := pageOf(q, offset, total, version)
	if page.Count == 0 {
		return nil, page, nil
	}

	// A stored row, such as an incident with its peers, is large, and is copied on its way out.
	const storedRowMemory = 6 << 10
	if err := budget.Reserve(ctx, storedRowMemory*page.Count); err != nil {
		return nil, api.Page{}, err
	}

	order = append(order, list.Order)
	query := "SELECT id FROM (" + list.Select + ") ORDER BY " + strings.Join(order, ", ") + " LIMIT ? OFFSET ?"
	args := slices.Concat(list.Args, []any{page.Count, offset})
	ids := make([]int64, 0, page.Count)
	var id int64
	err = store.EachRow(ctx, list.Tx, query, args, []any{&id}, func() error {
		ids = append(ids, id)
		return nil
	})
	return ids, page, err
}

func (cs Columns) find(param, name string) (Column, error) {
	outer, inner, _ := strings.Cut(normalName(name), ".")
	if object, ok := cs[outer].(objectColumn); ok {
		if member := object.member(inner); member != nil {
			return member, nil
		}
	}
	return findField(cs, param, name)
}

// filter returns the rows that meet every condition.
func (cs Columns) filter(list store.List, where []api.Condition) (store.List, error) {
	terms := []string{"true"}
	var allArgs []any
	for i, condition := range where {
		param := fmt.Sprintf("where[%d]", i)
		column, err := cs.find(param, condition.Field)
		if err != nil {
			return list, err
		}
		term, args, err := column.condition(param, condition)
		if err != nil {
			return list, err
		}
		terms = append(terms, term)
		allArgs = append(allArgs, args...)
	}
	return list.Where(strings.Join(terms, " AND "), allArgs...), nil
}

// order returns the ORDER BY term of each key.
func (cs Columns) order(keys []api.SortKey) ([]string, error) {
	terms := make([]string, len(keys))
	for i, key := range keys {
		column, err := cs.find(fmt.Sprintf("sort[%d]", i), key.Field)
		if err != nil {
			return nil, err
		}
		direction := " ASC"
		if key.Descending {
			direction = " DESC"
		}
		terms[i] = column.sortValue(key.Descending) + direction + " NULLS LAST"
	}
	return terms, nil
}
