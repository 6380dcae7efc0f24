// Package store is Monocle's SQLite database, which several processes may have
// open at once. In WAL mode a reader keeps its snapshot and never waits for a
// writer.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/gofrs/flock"
	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// FileName is the database's name in the data directory.
const FileName = "monocle.db"

const (
	readOptions = "mode=rw&_pragma=busy_timeout(10000)&_pragma=query_only(1)"
	// SQLite's own wait for a lock cannot be cancelled, so the writer's is short, and is retried.
	writeOptions = "_txlock=immediate&_pragma=busy_timeout(100)" +
		"&_pragma=synchronous(full)&_pragma=journal_size_limit(8388608)"

	maxReaders = 16 // connections in each of the two pools for reading
)

// ErrAbsent means that nothing has been stored yet.
var ErrAbsent = errors.New("there is no database yet")

// An Error is a fault of the database or its disk, worded for the operator.
type Error struct {
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// DB is the database. Its file is created by the first write, so that a query
// leaves nothing behind.
type DB struct {
	path     string
	read     *bun.DB // for View
	longRead *bun.DB // for LongView
	write    *bun.DB

	useLock *flock.Flock // see Hold

	mu       sync.Mutex
	prepared bool // the file is known to be ours, with the latest schema

	commitMu  sync.Mutex
	committed chan struct{} // nil while no one waits for a commit
}

// New returns the database in dir, without touching it.
func New(dir string) (*DB, error) {
	path, err := filepath.Abs(filepath.Join(dir, FileName))
	if err != nil {
		return nil, err
	}
	read, err := openPool(path, maxReaders, readOptions)
	if err != nil {
		return nil, err
	}

	// The pool for long reads is bounded too, because SQLite keeps a closed
	// connection's descriptor for as long as another connection is open.
	longRead, err := openPool(path, maxReaders, readOptions)
	if err != nil {
		return nil, err
	}
	longRead.SetMaxIdleConns(0)

	write, err := openPool(path, 1, writeOptions)
	if err != nil {
		return nil, err
	}
	return &DB{path: path, read: read, longRead: longRead, write: write, useLock: newUseLock(filepath.Dir(path))}, nil
}

// OpenFile opens any SQLite file, whatever characters its path holds. Options
// are the driver's, as in a URL's query.
func OpenFile(path, options string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	rooted := "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")
	uri := url.URL{Scheme: "file", Path: rooted, RawQuery: options}
	return sql.Open("sqlite", uri.String())
}

func openPool(path string, size int, options string) (*bun.DB, error) {
	conns, err := OpenFile(path, options)
	if err != nil {
		return nil, err
	}
	conns.SetMaxOpenConns(size)
	conns.SetMaxIdleConns(size)
	return bun.NewDB(conns, sqlitedialect.New()), nil
}

// Path returns where the database is, or will be.
func (db *DB) Path() string { return db.path }

// Size returns the bytes that the database takes, and whether it exists.
func (db *DB) Size() (size int64, exists bool) {
	for _, path := range []string{db.path, db.path + "-wal"} {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
			exists = true
		}
	}
	return size, exists
}

// View calls read with one snapshot of the database, or returns ErrAbsent.
func (db *DB) View(ctx context.Context, read func(context.Context, bun.Tx) error) error {
	if err := db.prepare(ctx, false); err != nil {
		return db.explain(err)
	}
	return db.explain(db.read.RunInTx(ctx, nil, read))
}

// ViewOrSkip is View for callers to whom a missing database is an empty one.
// If there is no database yet, it returns nil without calling read.
func (db *DB) ViewOrSkip(ctx context.Context, read func(context.Context, bun.Tx) error) error {
	err := db.View(ctx, read)
	if errors.Is(err, ErrAbsent) {
		return nil
	}
	return err
}

// LongView is View for a read that goes at a client's pace, and so must not
// use up the connections that others share.
func (db *DB) LongView(ctx context.Context, read func(context.Context, bun.Tx) error) error {
	if err := db.prepare(ctx, false); err != nil {
		return db.explain(err)
	}
	return db.explain(db.longRead.RunInTx(ctx, nil, read))
}

// Update commits all that write does, or none of it. It waits for other writers.
func (db *DB) Update(ctx context.Context, write func(context.Context, bun.Tx) error) error {
	if err := db.prepare(ctx, true); err != nil {
		return db.explain(err)
	}
	return db.explain(db.transact(ctx, db.checkingVersion(write)))
}

// checkingVersion makes write fail if a newer program has migrated the file since it was opened.
func (db *DB) checkingVersion(write TxFunc) TxFunc {
	return func(ctx context.Context, tx bun.Tx) error {
		if _, err := db.schemaVersion(ctx, tx); err != nil {
			return err
		}
		return write(ctx, tx)
	}
}

func (db *DB) transact(ctx context.Context, write TxFunc) error {
	return db.transactOn(ctx, db.write, write)
}

func (db *DB) transactOn(ctx context.Context, pool *bun.DB, write TxFunc) error {
	tx, err := db.beginAheadOfLoads(ctx, pool)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it fails after a commit

	if err := write(ctx, tx); err != nil {
		return err
	}
	defer db.announceCommit()
	return tx.Commit()
}

// NextCommit returns a channel that is closed when this process next commits.
func (db *DB) NextCommit() <-chan struct{} {
	db.commitMu.Lock()
	defer db.commitMu.Unlock()
	if db.committed == nil {
		db.committed = make(chan struct{})
	}
	return db.committed
}

func (db *DB) announceCommit() {
	db.commitMu.Lock()
	defer db.commitMu.Unlock()
	if db.committed != nil {
		close(db.committed)
		db.committed = nil
	}
}

// retryWhileBusy calls try until it no longer finds the database locked, or ctx ends.
func retryWhileBusy(ctx context.Context, try func() error) error {
	for {
		err := try()
		if e, ok := errors.AsType[*sqlite.Error](err); !ok || primaryCode(e) != sqlite3.SQLITE_BUSY {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

// primaryCode returns an error's result code without the bits that extend it.
func primaryCode(e *sqlite.Error) int { return e.Code() & 0xff }

// prepare checks the file, once, and brings its schema up to date. If nothing is
// stored yet and create is false, it returns ErrAbsent.
func (db *DB) prepare(ctx context.Context, create bool) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.prepared {
		return nil
	}
	if err := db.holdIfLockExists(ctx); err != nil {
		return err
	}
	version := 0
	_, err := os.Stat(db.path)
	if err == nil {
		version, err = db.schemaVersion(ctx, db.read)
	}
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case version == 0 && !create:
		return ErrAbsent
	case version < latestVersion():
		if err := db.migrate(ctx); err != nil {
			return err
		}
	}
	db.prepared = true
	return nil
}

// explain turns a failure that an operator can fix into an *Error that says how.
func (db *DB) explain(err error) error {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		switch primaryCode(e) {
		case sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT:
			return &Error{Path: db.path, Err: fmt.Errorf("%w; restore a backup, or move the file away and refresh", e)}
		case sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY,
			sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM:
			return &Error{Path: db.path, Err: fmt.Errorf("%w; check the directory's free space and permissions", e)}
		}
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return &Error{Path: e.Path, Err: e.Err}
	}
	return err
}

// Close closes every connection. The last one checkpoints the write-ahead log.
func (db *DB) Close() error {
	return errors.Join(db.read.Close(), db.longRead.Close(), db.write.Close(), db.useLock.Close())
}
