package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/uptrace/bun"
)

// logSuffixes name the files beside a database that hold part of its content.
var logSuffixes = []string{"-wal", "-journal"}

// findBackup returns the file that a user's path means, if that is a SQLite database.
func findBackup(path string) (string, error) {
	if namesDirectory(path) {
		path = filepath.Join(path, FileName)
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()

	const magic = "SQLite format 3\x00"
	head, err := io.ReadAll(io.LimitReader(file, int64(len(magic))))
	if err != nil {
		return "", err
	}
	if len(head) == 0 {
		return "", fmt.Errorf("%s is empty", path)
	}
	if string(head) != magic {
		return "", fmt.Errorf("%s is not a SQLite database; if it is compressed, unpack it first", path)
	}
	return filepath.EvalSymlinks(path)
}

// checkAndMigrate checks every page of a backup's copy, and brings it to the latest
// format. It returns the format that the backup has.
func (db *DB) checkAndMigrate(ctx context.Context) (format int, err error) {
	var id int
	const selectHeader = "SELECT user_version, application_id FROM pragma_user_version, pragma_application_id"
	if err := db.write.QueryRowContext(ctx, selectHeader).Scan(&format, &id); err != nil {
		return 0, err
	}
	if id != applicationID || format < 1 {
		return 0, errors.New("it is not a Monocle database")
	}
	if format > latestVersion() {
		const newer = "a newer Monocle wrote it (format %d; this one knows up to %d)"
		return 0, fmt.Errorf(newer, format, latestVersion())
	}

	var verdict string
	if err := db.write.QueryRowContext(ctx, "PRAGMA integrity_check(1)").Scan(&verdict); err != nil {
		return 0, err
	}
	if verdict != "ok" {
		return 0, fmt.Errorf("it is damaged: %s", strings.ReplaceAll(verdict, "\n", " "))
	}

	// This is needed at the latest format too, because a backup is not in WAL mode.
	if err := db.migrate(ctx); err != nil {
		return 0, err
	}
	return format, db.checkTables(ctx)
}

// checkTables returns an error if a table that a new database would have is missing.
func (db *DB) checkTables(ctx context.Context) error {
	blank, err := New(filepath.Join(filepath.Dir(db.path), "blank"))
	if err != nil {
		return err
	}
	defer blank.Close()
	if err := blank.migrate(ctx); err != nil {
		return err
	}
	needed, err := tableNames(ctx, blank.write)
	if err != nil {
		return err
	}
	present, err := tableNames(ctx, db.write)
	if err != nil {
		return err
	}
	for _, table := range needed {
		if !slices.Contains(present, table) {
			return fmt.Errorf("it lacks the table %s", table)
		}
	}
	return nil
}

func tableNames(ctx context.Context, conn bun.IDB) (names []string, err error) {
	err = conn.NewRaw("SELECT name FROM sqlite_schema WHERE type = 'table'").Scan(ctx, &names)
	return names, err
}

// copyDatabase copies a database and its logs, byte for byte, and returns the files that
// it made. Any of them may be missing.
func copyDatabase(from, to string) (made []string, err error) {
	for _, suffix := range append([]string{""}, logSuffixes...) {
		info, err := os.Stat(from + suffix)
		if errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
			continue
		}
		if err := copyFile(from+suffix, to+suffix); err != nil {
			return nil, err
		}
		made = append(made, to+suffix)
	}
	return made, nil
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	dest, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = io.Copy(dest, source)
	return errors.Join(err, dest.Sync(), dest.Close())
}
