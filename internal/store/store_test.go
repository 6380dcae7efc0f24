package store

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/uptrace/bun"
)

func open(t *testing.T, dir string) *DB {
	t.Helper()
	db, err := New(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func exec(t *testing.T, db *DB, query string) error {
	return db.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.ExecContext(ctx, query)
		return err
	})
}

func queryInt(t *testing.T, db *DB, query string) (n int, err error) {
	err = db.View(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return tx.QueryRowContext(ctx, query).Scan(&n)
	})
	return n, err
}

func TestMigrationsAreNumberedWithoutGaps(t *testing.T) {
	for i, m := range migrations() {
		if m.version != i+1 {
			t.Errorf("%s should be number %d", m.file, i+1)
		}
	}
}

func TestReadingCreatesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	if _, err := queryInt(t, open(t, dir), "SELECT 1"); !errors.Is(err, ErrAbsent) {
		t.Errorf("got %v", err)
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("the directory was made")
	}
}

func TestProcessesMayCreateItAtOnceUnderAnyName(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a b?c#d%20é")
	var all sync.WaitGroup
	for range 4 {
		db := open(t, dir)
		all.Go(func() {
			if err := exec(t, db, "CREATE TABLE IF NOT EXISTS t (n); INSERT INTO t VALUES (1)"); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if n, err := queryInt(t, open(t, dir), "SELECT count(*) FROM t"); n != 4 || err != nil {
		t.Errorf("got %d rows, %v", n, err)
	}
}

// execRaw runs a script on the database file without going through DB.
func execRaw(t *testing.T, dir, script string) {
	t.Helper()
	conn, err := sql.Open("sqlite", filepath.Join(dir, FileName))
	if err != nil {
		t.Fatal(err)
	}
	_, execErr := conn.ExecContext(t.Context(), script)
	if err := errors.Join(execErr, conn.Close()); err != nil {
		t.Fatal(err)
	}
}

func TestForeignNewerAndCorruptFilesAreRefusedUntouched(t *testing.T) {
	for says, prepare := range map[string]func(dir string){
		"newer Monocle": func(dir string) {
			execRaw(t, dir, "PRAGMA application_id = 0x4d4e434c; PRAGMA user_version = 9999")
		},
		"another program's": func(dir string) {
			execRaw(t, dir, "CREATE TABLE theirs (n)")
		},
		"restore a backup": func(dir string) {
			_ = os.WriteFile(filepath.Join(dir, FileName), bytes.Repeat([]byte("junk"), 999), 0o600)
		},
	} {
		dir := t.TempDir()
		prepare(dir)
		db := open(t, dir)
		before, _ := os.ReadFile(db.Path())
		_, readErr := queryInt(t, db, "SELECT 1")
		for _, err := range []error{readErr, exec(t, db, "SELECT 1")} {
			if e, ok := errors.AsType[*Error](err); !ok || !strings.Contains(e.Error(), says) {
				t.Errorf("got %v, want %q", err, says)
			}
		}
		_ = db.Close()
		after, _ := os.ReadFile(db.Path())
		if files, _ := os.ReadDir(dir); !bytes.Equal(before, after) || len(files) != 1 {
			t.Errorf("%s: the file changed, or others appeared beside it: %v", says, files)
		}
	}
}

func TestAnOlderDatabaseIsMigratedWithItsRows(t *testing.T) {
	dir := t.TempDir()
	first, _ := migrationFiles.ReadFile(migrations()[0].file)
	execRaw(t, dir, string(first)+`PRAGMA application_id = 0x4d4e434c; PRAGMA user_version = 1;
		INSERT INTO datasets VALUES ('kept', 7, 0, 0, 0, 0, 0, NULL, NULL, '')`)

	n, err := queryInt(t, open(t, dir), "SELECT version * user_version FROM datasets, pragma_user_version")
	if n != 7*latestVersion() || err != nil {
		t.Errorf("got %d, %v", n, err)
	}
}

func TestReadersAndBackupsSeeOnlyWhatIsCommitted(t *testing.T) {
	db := open(t, t.TempDir())
	copyDir := t.TempDir()
	if err := exec(t, db, "CREATE TABLE t (n); CREATE INDEX t_n ON t (n); INSERT INTO t VALUES (1)"); err != nil {
		t.Fatal(err)
	}
	err := replaceNumbers(t, db, 1001, func(ctx context.Context, _ bun.Tx) error {
		if n, err := queryInt(t, db, "SELECT sum(n) FROM t"); n != 1 || err != nil {
			t.Errorf("during the write, read %d, %v", n, err)
		}
		_, err := db.Backup(ctx, copyDir)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	if n, err := queryInt(t, db, "SELECT sum(n) FROM t INDEXED BY t_n"); n != 500500 || err != nil {
		t.Errorf("after the write, read %d, %v", n, err)
	}
	if n, err := queryInt(t, open(t, copyDir), "SELECT sum(n) FROM t"); n != 1 || err != nil {
		t.Errorf("the backup holds %d, %v", n, err)
	}
	if _, err := db.Backup(t.Context(), copyDir); err == nil {
		t.Error("a backup overwrote a file")
	}
}

func TestPrefixKeysOrderAndNestAsPrefixesDo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	randomPrefix := func() netip.Prefix {
		b := make([]byte, []int{4, 16}[random.IntN(2)])
		b[0] = byte(random.IntN(4) * 85)
		b[len(b)-1] = byte(random.IntN(256))
		addr, _ := netip.AddrFromSlice(b)
		return netip.PrefixFrom(addr, random.IntN(addr.BitLen()+1)).Masked()
	}
	for range 5000 {
		a, b := randomPrefix(), randomPrefix()
		keyA, keyB := PrefixKey(a), PrefixKey(b)
		if parsed, err := ParsePrefixKey(keyB); parsed != b || err != nil {
			t.Fatalf("the key of %s parses as %s, %v", b, parsed, err)
		}
		if bytes.Compare(keyA, keyB) != a.Compare(b) {
			t.Fatalf("the keys of %s and %s are in the wrong order", a, b)
		}

		covers := a.Bits() <= b.Bits() && a.Contains(b.Addr())
		first, last := CoveredKeys(a)
		inCovered := bytes.Compare(first, keyB) <= 0 && bytes.Compare(keyB, last) <= 0
		inCovering := slices.ContainsFunc(CoveringKeys(b), func(key []byte) bool { return bytes.Equal(key, keyA) })
		if inCovered != covers || inCovering != covers {
			t.Fatalf("%s covers %s: %t; CoveredKeys says %t, CoveringKeys %t", a, b, covers, inCovered, inCovering)
		}
	}
}
