package export

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/route/rows"
	"monocle/internal/store"
)

// SQLiteTable is the table that routes are written to.
const SQLiteTable = "elems"

// SQLiteFields are the columns of an export that does not choose its own.
var SQLiteFields = []string{
	"timestamp", "elem_type", "collector", "peer_ip", "peer_asn", "prefix", "next_hop", "as_path", "origin_asns",
	"origin", "local_pref", "med", "communities", "atomic", "aggr_asn", "aggr_ip", "only_to_customer", "path_id",
}

// SQLite converts text to a column's type where it can. NUMERIC keeps whole
// seconds as integers, and RFC 3339 times as text.
var numericColumns = []string{"timestamp", "peer_asn", "local_pref", "med", "aggr_asn", "only_to_customer", "path_id"}

// SQLiteOptions say how a SQLiteWriter fills its table.
type SQLiteOptions struct {
	Fields    []string // the fields of each row; the table gains a column for any that it lacks
	Snapshots bool     // add the column snapshot, which tells the routes of several times apart
	Reset     bool     // replace the table, instead of adding to it
}

// SQLiteWriter adds rows to a SQLite file in one transaction, so that a failed
// export changes nothing.
type SQLiteWriter struct {
	path    string
	options SQLiteOptions
	db      *sql.DB
	tx      *sql.Tx
	insert  *sql.Stmt // nil until the table is prepared; it is closed with tx
}

// OpenSQLite opens or creates the file at path. The caller must Close the writer.
func OpenSQLite(ctx context.Context, path string, options SQLiteOptions) (*SQLiteWriter, error) {
	w := &SQLiteWriter{path: path, options: options}
	var err error
	w.db, err = store.OpenFile(path, "_txlock=immediate&_pragma=busy_timeout(5000)")
	if err != nil {
		return nil, w.wrap(err)
	}
	w.tx, err = w.db.BeginTx(ctx, nil)
	if err != nil {
		return nil, errors.Join(w.wrap(err), w.db.Close())
	}
	return w, nil
}

// Add inserts rows that are in the format json-line. An empty value becomes NULL.
// The snapshot is ignored unless the options ask for its column.
func (w *SQLiteWriter) Add(ctx context.Context, jsonLines []byte, snapshot string) error {
	if err := w.prepare(ctx); err != nil {
		return w.wrap(err)
	}

	var values []any
	return rows.EachRow(jsonLines, w.options.Fields, func(cells []string) error {
		values = values[:0]
		for _, cell := range cells {
			if cell == "" {
				values = append(values, nil)
			} else {
				values = append(values, cell)
			}
		}
		if w.options.Snapshots {
			values = append(values, snapshot)
		}
		_, err := w.insert.Exec(values...)
		return w.wrap(err)
	})
}

// Commit keeps the rows that were added. It creates the table even if there were none.
func (w *SQLiteWriter) Commit(ctx context.Context) error {
	if err := w.prepare(ctx); err != nil {
		return w.wrap(err)
	}
	return w.wrap(w.tx.Commit())
}

// Close drops whatever was not committed.
func (w *SQLiteWriter) Close() error {
	_ = w.tx.Rollback() // it fails after a commit
	return w.db.Close()
}

// prepare sets up the table and the insert statement, once. It waits for the
// first rows or the commit, because by then the method has accepted the fields.
func (w *SQLiteWriter) prepare(ctx context.Context) error {
	if w.insert != nil {
		return nil
	}
	if w.options.Reset {
		if _, err := w.tx.ExecContext(ctx, "DROP TABLE IF EXISTS "+SQLiteTable); err != nil {
			return err
		}
	}

	columns := slices.Clone(w.options.Fields)
	if w.options.Snapshots {
		columns = append(columns, "snapshot")
	}
	var names []string
	for _, column := range columns {
		if err := w.ensureColumn(ctx, column); err != nil {
			return err
		}
		names = append(names, quoteIdentifier(column))
	}

	placeholders := "?" + strings.Repeat(",?", len(columns)-1)
	statement := fmt.Sprintf("INSERT INTO %s (%s) VALUES (%s)", SQLiteTable, strings.Join(names, ","), placeholders)
	var err error
	w.insert, err = w.tx.PrepareContext(ctx, statement)
	return err
}

// ensureColumn adds the column if it is missing, and the table if that is.
func (w *SQLiteWriter) ensureColumn(ctx context.Context, name string) error {
	const query = "SELECT count(*) > 0, total(name = ?) > 0 FROM pragma_table_info(?)"
	var hasTable, hasColumn bool
	if err := w.tx.QueryRowContext(ctx, query, name, SQLiteTable).Scan(&hasTable, &hasColumn); err != nil {
		return err
	}
	if hasColumn {
		return nil
	}

	definition := quoteIdentifier(name) + " TEXT"
	if slices.Contains(numericColumns, name) {
		definition = quoteIdentifier(name) + " NUMERIC"
	}
	statement := "CREATE TABLE " + SQLiteTable + " (" + definition + ")"
	if hasTable {
		statement = "ALTER TABLE " + SQLiteTable + " ADD COLUMN " + definition
	}
	_, err := w.tx.ExecContext(ctx, statement)
	return err
}

func quoteIdentifier(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// wrap adds the file's name to an error, and returns nil for nil.
func (w *SQLiteWriter) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("write %s: %w", w.path, err)
}
