package store

import (
	"context"
	"database/sql"
)

// A Querier runs a query. A bun.Tx formats the arguments into the SQL, and so
// understands bun.List. The *sql.Tx inside it binds them.
type Querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// EachRow runs a query, scans each row into the variables that dest points to,
// and calls visit after each. It stops at the first error.
func EachRow(ctx context.Context, q Querier, query string, args, dest []any, visit func() error) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()

	for rows.Next() {
		if err := rows.Scan(dest...); err != nil {
			return err
		}
		if err := visit(); err != nil {
			return err
		}
	}
	return rows.Err()
}
