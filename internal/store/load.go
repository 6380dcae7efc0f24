package store

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/uptrace/bun"
)

// A Load is a change that is too large for one transaction, because every other
// writer would have to wait for it. It fills tables that are set aside, in slices
// of time that other writers can come between, and then switches to them in one
// short transaction. Until then, readers see nothing of it.
type Load struct {
	db       *DB
	locks    map[string]*flock.Flock // by group
	swaps    []swap
	atSwitch []TxFunc
	tidying  []func(context.Context) error
	restEnds time.Time // the next slice does not begin before this
}

// A TxFunc is some of the work of a transaction.
type TxFunc func(context.Context, bun.Tx) error

// Load calls build, which should end with Load.Switch. It then drops the tables
// that were replaced or, if there was no switch, those that were being built.
func (db *DB) Load(ctx context.Context, build func(*Load) error) error {
	if err := db.prepare(ctx, true); err != nil {
		return db.explain(err)
	}
	l := db.newLoad()
	defer l.unlock()
	err := build(l)
	l.unlock()

	// The load has succeeded or failed already, and what cannot be tidied now is tidied later.
	if err == nil {
		for _, tidy := range l.tidying {
			_ = tidy(ctx)
		}
	}
	_ = db.DropLeftovers(ctx)
	return db.explain(err)
}

func (db *DB) newLoad() *Load { return &Load{db: db, locks: map[string]*flock.Flock{}} }

// Lock waits until no other load, in any process, holds a group of tables, and holds
// it until this load ends. A group's name is letters and digits. Loads that lock
// several groups must do so in the same order.
func (l *Load) Lock(ctx context.Context, group string) error {
	if l.locks[group] != nil {
		return nil
	}
	lock, err := l.db.groupLock(group)
	if err != nil {
		return err
	}
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return err
	}
	l.locks[group] = lock
	return l.dropAside(ctx, group)
}

// groupLock returns a file lock, because the system frees that if the process dies.
func (db *DB) groupLock(group string) (*flock.Flock, error) {
	path := db.lockPath(asidePrefix + group)
	return flock.New(path, flock.SetPermissions(0o644)), os.MkdirAll(filepath.Dir(path), 0o755)
}

func (db *DB) lockPath(name string) string {
	return filepath.Join(filepath.Dir(db.path), "locks", name)
}

func (l *Load) unlock() {
	for _, lock := range l.locks {
		_ = lock.Close()
	}
	clear(l.locks)
}

// AtSwitch adds work to the transaction of the switch. It must be brief.
func (l *Load) AtSwitch(write TxFunc) { l.atSwitch = append(l.atSwitch, write) }

// AfterSwitch adds tidying that is done once the load has succeeded. Its failure is not the load's.
func (l *Load) AfterSwitch(tidy func(context.Context) error) { l.tidying = append(l.tidying, tidy) }

// Switch is one transaction that puts the tables that were set aside in use, does
// what AtSwitch was given, and then calls finish.
func (l *Load) Switch(ctx context.Context, finish TxFunc) error {
	write := func(ctx context.Context, tx bun.Tx) error {
		if err := swapContents(ctx, tx, l.swaps); err != nil {
			return err
		}
		for _, write := range l.atSwitch {
			if err := write(ctx, tx); err != nil {
				return err
			}
		}
		return finish(ctx, tx)
	}
	if len(l.swaps) == 0 {
		return l.db.Update(ctx, write)
	}

	// SQLite would not forget the swap if it were rolled back, so the connection is not used again.
	pool, err := openPool(l.db.path, 1, writeOptions)
	if err != nil {
		return err
	}
	defer pool.Close()
	return l.db.transactOn(ctx, pool, l.db.checkingVersion(write))
}
