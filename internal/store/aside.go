package store

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/uptrace/bun"

	"monocle/internal/text/lazyregexp"
)

// asidePrefix begins the name of everything that a load builds, and later holds what it has replaced.
const asidePrefix = "aside_"

// AsideName returns the name under which a load builds a table of a group.
func AsideName(group, table string) string { return asidePrefix + group + "_" + table }

// A schemaObject is a table, an index or a trigger.
type schemaObject struct {
	Type, Name, Table string
	SQL               string // empty for the index that SQLite makes for a constraint
}

// A swap is a table or index that is in use, and the one whose contents will replace its own.
type swap struct{ inUse, aside string }

// readSchema returns the objects that match a condition, tables first.
func readSchema(ctx context.Context, conn bun.IDB, condition string, args ...any) (all []schemaObject, err error) {
	query := `SELECT type, name, tbl_name AS "table", coalesce(sql, '') AS sql FROM sqlite_schema
		WHERE ` + condition + " ORDER BY type != 'table', rowid"
	err = conn.NewRaw(query, args...).Scan(ctx, &all)
	return all, err
}

// SetAside makes an empty copy of each table, with its indexes and triggers, under its
// AsideName. At the switch, the tables take the contents of their copies. The indexes
// are there from the start, because making one is a single long statement.
func (l *Load) SetAside(ctx context.Context, group string, tables ...string) error {
	if l.locks[group] == nil {
		return fmt.Errorf("the load has not locked %s", group)
	}
	return l.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		objects, err := readSchema(ctx, tx, "tbl_name IN (?)", bun.List(tables))
		if err != nil {
			return false, err
		}
		for _, o := range objects {
			asideName := AsideName(group, o.Name)
			if o.SQL == "" {
				// Such an index comes with its table, and is called sqlite_autoindex_TABLE_N.
				const prefix = "sqlite_autoindex_"
				asideName = prefix + AsideName(group, strings.TrimPrefix(o.Name, prefix))
			} else if _, err := tx.Tx.ExecContext(ctx, renameAside(o.SQL, group, objects)); err != nil {
				return false, err
			}
			if o.Type != "trigger" {
				l.swaps = append(l.swaps, swap{inUse: o.Name, aside: asideName})
			}
		}
		return true, nil
	})
}

var identifier = lazyregexp.New(`\w+`)

// renameAside returns a statement with the AsideName of each of the objects that it names.
func renameAside(statement, group string, objects []schemaObject) string {
	return identifier().ReplaceAllStringFunc(statement, func(word string) string {
		if slices.ContainsFunc(objects, func(o schemaObject) bool { return o.Name == word }) {
			return AsideName(group, word)
		}
		return word
	})
}

// swapContents exchanges the contents of pairs of tables and indexes, by exchanging
// their root pages. Renaming the tables would not do: SQLite cannot rename an index,
// so the schema would no longer be the one that the migrations made.
func swapContents(ctx context.Context, tx bun.Tx, swaps []swap) error {
	if len(swaps) == 0 {
		return nil
	}
	var version int
	if err := tx.QueryRowContext(ctx, "PRAGMA schema_version").Scan(&version); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, "PRAGMA writable_schema = on"); err != nil {
		return err
	}
	for _, s := range swaps {
		const selectRoots = `SELECT a.rootpage, b.rootpage FROM sqlite_schema a, sqlite_schema b
			WHERE a.name = ? AND b.name = ?`
		var oldRoot, newRoot int64
		if err := tx.QueryRowContext(ctx, selectRoots, s.inUse, s.aside).Scan(&oldRoot, &newRoot); err != nil {
			return fmt.Errorf("switch to %s: %w", s.aside, err)
		}
		const setRoots = "UPDATE sqlite_schema SET rootpage = iif(name = ?0, ?2, ?3) WHERE name IN (?0, ?1)"
		if _, err := tx.ExecContext(ctx, setRoots, s.inUse, s.aside, newRoot, oldRoot); err != nil {
			return err
		}
	}
	// The new version makes other connections read the schema again, and the reset makes this one.
	_, err := tx.ExecContext(ctx, "PRAGMA schema_version = ?; PRAGMA writable_schema = reset", version+1)
	return err
}

// DropLeftovers drops the tables that are set aside and that no running load holds:
// those that were replaced, and those of a load that failed or was killed.
func (db *DB) DropLeftovers(ctx context.Context) error {
	var objects []schemaObject
	err := db.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		objects, err = readSchema(ctx, tx, "type = 'table' AND name GLOB ?", asidePrefix+"*")
		return err
	})
	if err != nil {
		return err
	}
	for _, o := range objects {
		group, _, _ := strings.Cut(strings.TrimPrefix(o.Name, asidePrefix), "_")
		if err := db.dropAsideUnlessLocked(ctx, group); err != nil {
			return db.explain(err)
		}
	}
	return nil
}

func (db *DB) dropAsideUnlessLocked(ctx context.Context, group string) error {
	lock, err := db.groupLock(group)
	if err != nil {
		return err
	}
	defer lock.Close()
	if locked, err := lock.TryLock(); !locked {
		return err
	}
	return db.newLoad().dropAside(ctx, group)
}

// dropAside drops all that is set aside for a group, whose lock the caller holds.
func (l *Load) dropAside(ctx context.Context, group string) error {
	var objects []schemaObject
	err := l.db.View(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		objects, err = readSchema(ctx, tx, "name GLOB ?", AsideName(group, "*"))
		return err
	})
	if err != nil || len(objects) == 0 {
		return err
	}

	// Triggers and indexes go first, because rows are deleted much faster without them.
	return l.Repeat(ctx, func(ctx context.Context, tx bun.Tx) (done bool, err error) {
		last := objects[len(objects)-1]
		if emptied, err := deleteSomeRows(ctx, tx, last); !emptied || err != nil {
			return false, err
		}
		objects = objects[:len(objects)-1]
		_, err = tx.ExecContext(ctx, "DROP "+last.Type+" ?", bun.Ident(last.Name))
		return len(objects) == 0, err
	})
}

// deleteSomeRows takes a step towards emptying a table, since dropping a full one reads
// all its pages. Indexes and tables without a rowid are narrow enough to drop full.
func deleteSomeRows(ctx context.Context, tx bun.Tx, o schemaObject) (emptied bool, err error) {
	if o.Type != "table" || strings.Contains(o.SQL, "WITHOUT ROWID") {
		return true, nil
	}
	const query = "DELETE FROM ?0 WHERE rowid <= (SELECT rowid FROM ?0 ORDER BY rowid LIMIT 1 OFFSET ?1)"
	result, err := tx.ExecContext(ctx, query, bun.Ident(o.Name), rowsPerStep)
	if err != nil {
		return false, err
	}
	deleted, err := result.RowsAffected()
	return deleted == 0, err
}
