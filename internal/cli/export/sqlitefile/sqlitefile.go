// Package sqlitefile writes routes to a SQLite file of the user's own.
package sqlitefile

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/store"
)

// Table is the table that routes go in.
const Table = "elems"

// SQLite converts text to a column's type where it can. NUMERIC keeps whole
// seconds as integers, and RFC 3339 times as text.
var numericColumns = []string{"timestamp", "peer_asn", "local_pref", "med", "aggr_asn", "only_to_customer", "path_id"}

// Writer adds rows in one transaction, so that a failed export changes nothing.
type Writer struct {
	path   string
	db     *sql.DB
	tx     *sql.Tx
	reset  bool
	insert *sql.Stmt
	values []any
}

// Open opens or makes the file. Rows are added to those in it unless reset is
// set. The caller must Close the Writer.
func Open(ctx context.Context, path string, reset bool) (*Writer, error) {
	w := &Writer{path: path, reset: reset}
	var err error
	if w.db, err = store.OpenFile(path, "_txlock=immediate&_pragma=busy_timeout(5000)"); err != nil {
		return nil, w.named(err)
	}
	if w.tx, err = w.db.BeginTx(ctx, nil); err != nil {
		return nil, errors.Join(w.named(err), w.db.Close())
	}
	return w, nil
}

// SetColumns names the values of the rows that follow. The table gains any of
// them that it lacks.
func (w *Writer) SetColumns(ctx context.Context, columns []string) (err error) {
	quoted := make([]string, len(columns))
	for i, column := range columns {
		quoted[i] = `"` + strings.ReplaceAll(column, `"`, `""`) + `"`
		if err := w.ensureColumn(ctx, column, quoted[i]); err != nil {
			return w.named(err)
		}
	}
	w.values = make([]any, len(columns))
	w.insert, err = w.tx.PrepareContext(ctx, // it ends with the transaction
		"INSERT INTO "+Table+" ("+strings.Join(quoted, ",")+") VALUES (?"+strings.Repeat(",?", len(columns)-1)+")")
	return w.named(err)
}

func (w *Writer) ensureColumn(ctx context.Context, name, quoted string) error {
	if w.reset {
		if _, err := w.tx.ExecContext(ctx, "DROP TABLE IF EXISTS "+Table); err != nil {
			return err
		}
		w.reset = false
	}
	var all, same int
	err := w.tx.QueryRowContext(ctx, "SELECT count(*), total(name = ?) > 0 FROM pragma_table_info(?)", name, Table).Scan(&all, &same)
	if err != nil || same > 0 {
		return err
	}
	column := quoted + " TEXT"
	if slices.Contains(numericColumns, name) {
		column = quoted + " NUMERIC"
	}
	statement := "ALTER TABLE " + Table + " ADD COLUMN " + column
	if all == 0 {
		statement = "CREATE TABLE " + Table + " (" + column + ")"
	}
	_, err = w.tx.ExecContext(ctx, statement)
	return err
}

// Add adds a row. An empty value is NULL.
func (w *Writer) Add(row []string) error {
	for i, value := range row {
		if w.values[i] = value; value == "" {
			w.values[i] = nil
		}
	}
	_, err := w.insert.Exec(w.values...)
	return w.named(err)
}

// Commit keeps the rows that were added.
func (w *Writer) Commit() error { return w.named(w.tx.Commit()) }

// Close drops whatever was not committed.
func (w *Writer) Close() error {
	_ = w.tx.Rollback() // it fails after a commit
	return w.db.Close()
}

func (w *Writer) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("write %s: %w", w.path, err)
}
