package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/uptrace/bun"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// workDirName is where a restore builds its files. The next restore removes what a killed one left.
const workDirName = "restore.part"

// Restored describes a finished restore.
type Restored struct {
	Backup   string
	Format   int // the backup's, before it was migrated
	Database string
	Kept     string // the directory that holds what was replaced; empty if there was nothing
}

// An AdjustFunc edits the copy of a backup before that becomes the database. It may read
// the replaced database, which can be of any format or damaged, and is nil if it is
// missing or does not open.
type AdjustFunc func(ctx context.Context, restored bun.Tx, replaced bun.IDB) error

// Restore replaces the database in dir with a backup, and keeps a copy of what it replaces.
// It builds the new database aside and renames it into place, so a restore that fails or
// is killed leaves the old database or the new one.
func Restore(ctx context.Context, dir, backup string, adjust AdjustFunc) (*Restored, error) {
	backup, err := findBackup(backup)
	if err != nil {
		return nil, err
	}
	dir, err = filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	r := &restore{Restored: Restored{Backup: backup, Database: filepath.Join(dir, FileName)}, adjust: adjust}
	// SQLite follows a link, and keeps its logs beside the real file.
	if target, err := filepath.EvalSymlinks(r.Database); err == nil {
		r.Database = target
	}
	r.workDir = filepath.Join(filepath.Dir(r.Database), workDirName)

	lock, err := lockOutUsers(dir)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	if owner, err := os.Stat(dir); err == nil {
		copyOwner(owner, filepath.Dir(lock.Path()), lock.Path())
	}
	if err := r.run(ctx); err != nil {
		return nil, err
	}
	return &r.Restored, nil
}

type restore struct {
	Restored
	adjust  AdjustFunc
	workDir string
	settled fs.FileInfo // of the old database, once its log was folded in; nil if it is missing
}

func (r *restore) stagedPath() string { return filepath.Join(r.workDir, FileName) }

func (r *restore) run(ctx context.Context) error {
	if err := r.checkFiles(); err != nil {
		return err
	}
	if err := os.RemoveAll(r.workDir); err != nil {
		return err
	}
	if err := os.Mkdir(r.workDir, 0o700); err != nil {
		return err
	}
	defer os.RemoveAll(r.workDir)

	if err := r.stage(ctx); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := r.keepOld(); err != nil {
		return fmt.Errorf("keep a copy of %s: %w", r.Database, err)
	}
	return r.swap()
}

func (r *restore) checkFiles() error {
	backup, err := os.Stat(r.Backup)
	if err != nil {
		return err
	}
	if current, err := os.Stat(r.Database); err == nil && os.SameFile(backup, current) {
		return fmt.Errorf("%s is the database itself; name a backup", r.Backup)
	}
	if err := checkNotOpen(r.Database); err != nil {
		return err
	}
	return checkNotOpen(r.Backup)
}

// stage makes the new database in the work directory, as one file with no log.
func (r *restore) stage(ctx context.Context) (err error) {
	// Only the copy is opened, so the backup is never changed and may be on a read-only disk.
	if _, err := copyDatabase(r.Backup, r.stagedPath()); err != nil {
		return err
	}
	staged, err := New(r.workDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, staged.Close()) }()
	r.Format, err = staged.checkAndMigrate(ctx)
	if isDamage(err) {
		err = fmt.Errorf("it is damaged or cut short: %w", err)
	}
	if err != nil {
		return fmt.Errorf("%s cannot be restored: %w", r.Backup, err)
	}

	old, err := r.openOld(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", r.Database, err)
	}
	var replaced bun.IDB
	if old != nil {
		defer old.Close()
		replaced = old
	}
	r.settled, _ = os.Stat(r.Database)

	err = staged.transact(ctx, func(ctx context.Context, tx bun.Tx) error { return r.adjust(ctx, tx, replaced) })
	if err != nil {
		return err
	}
	return checkpoint(ctx, staged.write)
}

// openOld opens the database that is to be replaced, and moves what its log has committed
// into the main file, so that the log can be removed without loss. It returns nil, and
// changes nothing, if the database is missing or too damaged to open.
func (r *restore) openOld(ctx context.Context) (*bun.DB, error) {
	// SQLite would delete the log of an empty file.
	info, err := os.Stat(r.Database)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
		return nil, nil
	}
	// A read-only connection tries first, because any other writes to the file as it closes.
	probe, err := openPool(r.Database, 1, "mode=ro")
	if err != nil {
		return nil, err
	}
	_, probeErr := tableNames(ctx, probe)
	if err := probe.Close(); err != nil {
		return nil, err
	}
	if isDamage(probeErr) {
		return nil, nil
	}

	old, err := openPool(r.Database, 1, "mode=rw")
	if err != nil {
		return nil, err
	}
	if err := checkpoint(ctx, old); err != nil && !isDamage(err) {
		return nil, errors.Join(err, old.Close())
	}
	return old, nil
}

// checkpoint empties the write-ahead log into the main file.
func checkpoint(ctx context.Context, conn bun.IDB) error {
	var blocked, frames, moved int
	err := conn.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&blocked, &frames, &moved)
	if err == nil && blocked != 0 {
		return inUseError("the database", "another process")
	}
	return err
}

// isDamage reports whether SQLite could not make sense of a file. It gives the plain
// SQLITE_ERROR for a header that names an unknown file format.
func isDamage(err error) bool {
	e, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false
	}
	code := primaryCode(e)
	return code == sqlite3.SQLITE_NOTADB || code == sqlite3.SQLITE_CORRUPT || code == sqlite3.SQLITE_ERROR
}

// keepOld copies the old database, and any log that it still has, into a new directory beside it.
func (r *restore) keepOld() error {
	building := filepath.Join(r.workDir, "replaced")
	if err := os.Mkdir(building, 0o755); err != nil {
		return err
	}
	files, err := copyDatabase(r.Database, filepath.Join(building, FileName))
	if err != nil || len(files) == 0 {
		return err
	}
	if err := r.copyAccess(files...); err != nil {
		return err
	}
	dir := filepath.Dir(r.Database)
	if owner, err := os.Stat(dir); err == nil {
		copyOwner(owner, building)
	}
	if err := syncDir(building); err != nil {
		return err
	}

	r.Kept = filepath.Join(dir, "replaced-"+time.Now().UTC().Format("20060102T150405.000Z"))
	if err := os.Rename(building, r.Kept); err != nil {
		return err
	}
	return syncDir(dir)
}

// copyAccess gives files the owner and permissions of the old database or, if there is
// none, the owner of its directory.
func (r *restore) copyAccess(paths ...string) error {
	if r.settled == nil {
		owner, err := os.Stat(filepath.Dir(r.Database))
		if err != nil {
			return err
		}
		copyOwner(owner, paths...)
		return nil
	}
	copyOwner(r.settled, paths...)
	for _, path := range paths {
		if err := os.Chmod(path, r.settled.Mode().Perm()|0o600); err != nil {
			return err
		}
	}
	return nil
}

// swap puts the staged database in place.
func (r *restore) swap() error {
	if err := r.copyAccess(r.stagedPath()); err != nil {
		return err
	}
	// A program that does not take the use lock may have started meanwhile.
	if err := checkNotOpen(r.Database); err != nil {
		return err
	}
	if now, err := os.Stat(r.Database); err == nil && (r.settled == nil || !now.ModTime().Equal(r.settled.ModTime())) {
		return inUseError(r.Database, "another process")
	}

	// The logs go first, because SQLite would apply them to the new file and corrupt it.
	for _, suffix := range append([]string{"-shm"}, logSuffixes...) {
		if err := os.Remove(r.Database + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	dir := filepath.Dir(r.Database)
	if err := syncDir(dir); err != nil {
		return err
	}
	if err := os.Rename(r.stagedPath(), r.Database); err != nil {
		return err
	}
	return syncDir(dir)
}
