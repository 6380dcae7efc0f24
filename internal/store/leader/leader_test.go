package leader_test

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"monocle/internal/store/leader"
)

func expectLead(t *testing.T, lock *leader.Lock, want bool) {
	t.Helper()
	if got, err := lock.Lead(); got != want || err != nil {
		t.Fatalf("got %v and %v, want %v", got, err, want)
	}
}

func TestOneLeadsAtATime(t *testing.T) {
	dir := t.TempDir()
	first := leader.New(dir, "job")
	second := leader.New(dir, "job")
	defer first.Release()
	defer second.Release()
	expectLead(t, first, true)
	expectLead(t, second, false)
	expectLead(t, first, true)
	first.Release()
	expectLead(t, second, true)
	expectLead(t, first, false)

	if runtime.GOOS == "windows" {
		return // An open file cannot be deleted there.
	}
	if err := os.RemoveAll(filepath.Dir(first.Path())); err != nil {
		t.Fatal(err)
	}
	expectLead(t, first, true)
	expectLead(t, second, false)
}

func TestAJobIsStillDoneIfItsLockCannotBeMade(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "locks"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if leads, err := leader.New(dir, "job").Lead(); !leads || err == nil {
		t.Errorf("got %v and %v", leads, err)
	}
}
