package store

import (
	"context"
	"strings"

	"github.com/uptrace/bun"
)

// rowsPerInsert is the number of rows in one INSERT statement. More would save
// calls, but the driver binds parameters in quadratic time.
const rowsPerInsert = 32

// A FillFunc sets the values of row i, one for each column. It must not reuse
// the memory of those values.
type FillFunc func(i int, values []any)

// Replace deletes a table's rows and then inserts n new ones, as Insert does.
func Replace(ctx context.Context, tx bun.Tx, table string, columns []string, n int, fill FillFunc) error {
	// Building an index afterwards is much faster than keeping it up to date.
	const selectIndexes = `SELECT name, sql FROM sqlite_schema
		WHERE type = 'index' AND tbl_name = ? AND sql IS NOT NULL`
	var indexes []struct{ Name, SQL string }
	if err := tx.NewRaw(selectIndexes, table).Scan(ctx, &indexes); err != nil {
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

// Insert adds n rows to a table. Rows load fastest in the order of the primary key.
//
// It prepares its own statements, because bun formats each value into the SQL.
func Insert(ctx context.Context, tx bun.Tx, table string, columns []string, n int, fill FillFunc) error {
	ins := inserter{tx: tx, table: table, columns: columns, fill: fill}
	remainder := n % rowsPerInsert
	if err := ins.insertRange(ctx, 0, n-remainder, rowsPerInsert); err != nil {
		return err
	}
	return ins.insertRange(ctx, n-remainder, n, remainder)
}

type inserter struct {
	tx      bun.Tx
	table   string
	columns []string
	fill    FillFunc
}

// insertRange inserts the rows from start up to end, batchRows in each statement.
func (ins inserter) insertRange(ctx context.Context, start, end, batchRows int) error {
	if start == end {
		return nil
	}
	width := len(ins.columns)
	row := "(?" + strings.Repeat(",?", width-1) + ")"
	rows := row + strings.Repeat(","+row, batchRows-1)
	query := "INSERT INTO " + ins.table + " (" + strings.Join(ins.columns, ",") + ") VALUES " + rows
	statement, err := ins.tx.PrepareContext(ctx, query)
	if err != nil {
		return err
	}
	defer statement.Close()

	values := make([]any, batchRows*width)
	for i := start; i < end; i += batchRows {
		if err := ctx.Err(); err != nil {
			return err
		}
		for j := range batchRows {
			ins.fill(i+j, values[j*width:(j+1)*width])
		}
		// With a context that can end, the driver starts a goroutine for each call.
		if _, err := statement.ExecContext(context.WithoutCancel(ctx), values...); err != nil {
			return err
		}
	}
	return nil
}
