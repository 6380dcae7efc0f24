package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/uptrace/bun"
)

// applicationID marks a SQLite file as Monocle's: "MNCL".
const applicationID = 0x4d4e434c

// A released migration is never edited; a change is a new file.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

type migration struct {
	version int // the number that its file's name begins with
	file    string
}

var migrations = sync.OnceValue(func() []migration {
	files, _ := fs.Glob(migrationFiles, "migrations/*.sql") // The pattern is valid, and the result is sorted.
	all := make([]migration, len(files))
	for i, file := range files {
		version, _ := strconv.Atoi(path.Base(file)[:4]) // A test checks the names.
		all[i] = migration{version: version, file: file}
	}
	return all
})

func latestVersion() int {
	all := migrations()
	return all[len(all)-1].version
}

// schemaVersion returns the file's schema version, which is 0 if the file is
// empty. It returns an error for a file that this program must not change.
func (db *DB) schemaVersion(ctx context.Context, conn bun.IDB) (int, error) {
	var version, id, tables int
	err := conn.QueryRowContext(ctx, `
		SELECT user_version, application_id, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_user_version, pragma_application_id`).Scan(&version, &id, &tables)
	if err != nil {
		return 0, err
	}

	empty := version == 0 && tables == 0
	if id != applicationID && !empty {
		err := errors.New("this is another program's database; move it, or choose another --data-dir")
		return 0, &Error{Path: db.path, Err: err}
	}
	if version > latestVersion() {
		err := fmt.Errorf("a newer Monocle wrote this database (format %d; this one knows up to %d); "+
			"upgrade, or choose another --data-dir", version, latestVersion())
		return 0, &Error{Path: db.path, Err: err}
	}
	return version, nil
}

// migrate applies every missing migration in one transaction.
func (db *DB) migrate(ctx context.Context) error {
	if err := os.MkdirAll(filepath.Dir(db.path), 0o755); err != nil {
		return err
	}
	err := retryWhileBusy(ctx, func() error {
		_, err := db.write.ExecContext(ctx, "PRAGMA journal_mode = wal")
		return err
	})
	if err != nil {
		return err
	}

	return db.transact(ctx, func(ctx context.Context, tx bun.Tx) error {
		// The version is read again, because another process may have migrated first.
		version, err := db.schemaVersion(ctx, tx)
		if err != nil {
			return err
		}
		for _, m := range migrations() {
			if m.version <= version {
				continue
			}
			script, _ := migrationFiles.ReadFile(m.file) // The file is embedded, and was listed.
			if _, err := tx.Tx.ExecContext(ctx, string(script)); err != nil {
				return fmt.Errorf("%s: %w", m.file, err)
			}
		}
		const setVersion = "PRAGMA application_id = ?; PRAGMA user_version = ?"
		_, err = tx.ExecContext(ctx, setVersion, applicationID, latestVersion())
		return err
	})
}
