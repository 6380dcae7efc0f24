package store

import (
	"context"
	"strings"

	"github.com/uptrace/bun"
)

// Rows to a statement: more saves calls, but the driver binds in quadratic time.
const rowsPerInsert = 32

// Replace empties a table and then does as Insert.
func Replace(ctx context.Context, tx bun.Tx, table string, columns []string, n int, fill func(i int, values []any)) error {
	// Building an index afterwards is much faster than keeping it up to date.
	var indexes []struct{ Name, SQL string }
	if err := tx.NewRaw("SELECT name, sql FROM sqlite_schema WHERE type = 'index' AND tbl_name = ? AND sql IS NOT NULL", table).Scan(ctx, &indexes); err != nil {
		return err
	}
	for _, index := range indexes {
		if _, err := tx.ExecContext(ctx, "DROP INDEX ?", bun.Ident(index.Name)); err != nil {
			return err
		}
	}
	if _, err := tx.ExecContext(ctx, "DELETE FROM ?", bun.Ident(table)); err != nil {
		return err
	}
	if err := Insert(ctx, tx, table, columns, n, fill); err != nil {
		return err
	}
	for _, index := range indexes {
		if _, err := tx.Tx.ExecContext(ctx, index.SQL); err != nil {
			return err
		}
	}
	return nil
}

// Insert adds n rows to a table. Fill sets the values of row i, one for each
// column, and must not reuse their memory. Rows load fastest in the order of the
// primary key.
//
// It prepares its own statements, because bun formats each value into the SQL.
func Insert(ctx context.Context, tx bun.Tx, table string, columns []string, n int, fill func(i int, values []any)) error {
	whole := n - n%rowsPerInsert
	if err := insert(ctx, tx, table, columns, 0, whole, rowsPerInsert, fill); err != nil {
		return err
	}
	return insert(ctx, tx, table, columns, whole, n, n-whole, fill)
}

func insert(ctx context.Context, tx bun.Tx, table string, columns []string, from, to, step int, fill func(int, []any)) error {
	if from == to {
		return nil
	}
	row := "(?" + strings.Repeat(",?", len(columns)-1) + ")"
	statement, err := tx.PrepareContext(ctx,
		"INSERT INTO "+table+" ("+strings.Join(columns, ",")+") VALUES "+row+strings.Repeat(","+row, step-1))
	if err != nil {
		return err
	}
	defer statement.Close()
	values := make([]any, step*len(columns))
	for i := from; i < to; i += step {
		if err := ctx.Err(); err != nil {
			return err
		}
		for j := range step {
			fill(i+j, values[j*len(columns):(j+1)*len(columns)])
		}
		// With a context that can end, the driver starts a goroutine for each call.
		if _, err := statement.ExecContext(context.WithoutCancel(ctx), values...); err != nil {
			return err
		}
	}
	return nil
}
