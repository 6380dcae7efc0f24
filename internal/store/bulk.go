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

// rowsPerStep is how many rows a load writes or deletes before it looks at the time.
const rowsPerStep = 32 * rowsPerInsert

// Replace builds a table aside from n new rows, which take the place of all the old
// ones at the switch. The load must hold the lock of the group.
func (l *Load) Replace(ctx context.Context, group, table string, columns []string, n int, fill FillFunc) error {
	if err := l.SetAside(ctx, group, table); err != nil {
		return err
	}
	start := 0
	return l.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		count := min(rowsPerStep, n-start)
		err = Insert(ctx, tx, AsideName(group, table), columns, count, func(i int, values []any) {
			fill(start+i, values)
		})
		start += count
		return start == n, err
	})
}

// Insert adds n rows to a table. Rows load fastest in the order of the primary key.
// If it fails, the transaction must be rolled back.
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
	// OR FAIL spares SQLite a copy of each page that it changes, to undo a statement with.
	query := "INSERT OR FAIL INTO " + ins.table + " (" + strings.Join(ins.columns, ",") + ") VALUES " + rows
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
