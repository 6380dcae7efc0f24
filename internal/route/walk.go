package route

// Walk reads a Table in steps, between which the Table may change. It yields each prefix at most once,
// with all the routes that the prefix then has. It leaves out a prefix that has had no route at some
// time since the Walk began, unless it had reached that prefix before.
type Walk[V comparable] struct {
	table  *Table[V]
	number uint32
	next   int // the number of a row
}

// Walk begins a Walk. That counts as a change to the Table, though its steps do not.
func (t *Table[V]) Walk() *Walk[V] {
	t.rows.walks++
	return &Walk[V]{table: t, number: t.rows.walks}
}

// Step calls visit with the routes of about so many prefixes, and reports whether there are more.
// It passes over the prefixes that the wanted function refuses.
func (w *Walk[V]) Step(prefixes int, wanted func(Key) bool, visit func(Entry[V])) (more bool) {
	rows := w.table.rows.items
	yield := func(entry Entry[V]) bool {
		visit(entry)
		return true
	}
	end := min(w.next+prefixes, len(rows))
	for ; w.next < end; w.next++ {
		row := &rows[w.next]
		// A prefix that was added since may be one that the Walk has met under another number.
		if row.inUse && row.addedAfter < w.number && wanted(row.key) {
			w.table.yieldRow(uint32(w.next), yield)
		}
	}
	return w.next < len(rows)
}
