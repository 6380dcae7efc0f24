//go:build unix

package fetch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// newTree allows a and b, the latter through a link, but not a-private. Each
// file holds its own name.
func newTree(t *testing.T) (string, *Policy) {
	top := t.TempDir()
	for _, name := range []string{"a/both", "a/sub/deep", "b/both", "b/only", "a-private/key"} {
		writeFile(t, filepath.Join(top, name), []byte(name))
	}
	for link, target := range map[string]string{
		"to-b":       "b",
		"a/latest":   "sub/deep",
		"a/absolute": top + "/a/both",
		"a/across":   "../b/only",
		"a/out":      "../a-private",
		"a/out-key":  top + "/a-private/key",
		"a/out-none": top + "/a-private/none",
		"a/loop":     "loop",
	} {
		if err := os.Symlink(target, filepath.Join(top, link)); err != nil {
			t.Fatal(err)
		}
	}
	if err := syscall.Mkfifo(top+"/a/fifo", 0o600); err != nil {
		t.Fatal(err)
	}
	return top, newPolicy(t, []string{top + "/a", top + "/to-b"}, nil)
}

func TestPathsInsideTheDirectories(t *testing.T) {
	top, policy := newTree(t)
	for path, want := range map[string]string{
		"both":              "a/both",
		"./only":            "b/only",
		"sub/../both":       "a/both",
		top + "/a/sub/deep": "a/sub/deep",
		top + "/b/both":     "b/both",
		top + "/to-b/both":  "b/both",
		"latest":            "a/sub/deep",
		"absolute":          "a/both",
		"across":            "b/only",
	} {
		if got, err := readAll(t, New(Options{}), path, policy); string(got) != want || err != nil {
			t.Errorf("%s: got %q, %v, want %q", path, got, err, want)
		}
	}
	for _, path := range []string{"none", "sub/none/none", "both/none", top + "/b/none"} {
		if _, err := readAll(t, New(Options{}), path, policy); !errors.Is(err, ErrNotFound) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestPathsOutsideGetOneAnswerWhetherOrNotTheyExist(t *testing.T) {
	top, policy := newTree(t)
	for _, stem := range []string{
		top + "/a-private/",
		top + "/a/../a-private/",
		"../a-private/",
		top + "/a/out/",
		"out/",
		"out-",
		top + "/a/out-",
	} {
		_, present := readAll(t, New(Options{}), stem+"key", policy)
		_, absent := readAll(t, New(Options{}), stem+"none", policy)
		if !errors.Is(present, ErrDenied) || !errors.Is(absent, ErrDenied) {
			t.Errorf("%s: %v; %v", stem, present, absent)
			continue
		}
		sameText := strings.Replace(present.Error(), "key", "none", 1) == absent.Error()
		if !sameText || !strings.Contains(absent.Error(), "--mrt-dir") {
			t.Errorf("%s: %v; %v", stem, present, absent)
		}
	}
}

func TestClientsReadOnlyRegularFiles(t *testing.T) {
	top, policy := newTree(t)
	for _, path := range []string{"fifo", "sub", ".", "loop", "nul\x00"} {
		if _, err := readAll(t, New(Options{}), path, policy); !errors.Is(err, ErrDenied) {
			t.Errorf("%q: %v", path, err)
		}
	}
	if _, err := readAll(t, New(Options{}), top+"/a/both", newPolicy(t, nil, nil)); !errors.Is(err, ErrDenied) {
		t.Errorf("with no directories: %v", err)
	}
	for _, dir := range []string{top + "/none", top + "/a/both"} {
		if _, err := NewPolicy([]string{dir}, nil); err == nil {
			t.Errorf("%s was accepted as a directory", dir)
		}
	}
}

func TestOperatorReadsAFIFO(t *testing.T) {
	top, _ := newTree(t)
	fifo := top + "/a/fifo"
	go func() { _ = os.WriteFile(fifo, gzipped([]byte("routes")), 0) }()
	if got, err := readAll(t, New(Options{}), fifo, nil); string(got) != "routes" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := New(Options{}).Open(ctx, fifo, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with no writer: %v", err)
	}
	// Release the open that was left waiting.
	writer, err := os.OpenFile(fifo, os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.Remove(fifo); err != nil {
		t.Error(err)
	}
	if err := writer.Close(); err != nil {
		t.Error(err)
	}
}
