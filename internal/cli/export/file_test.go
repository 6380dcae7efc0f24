package export_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"monocle/internal/cli/export"
	"monocle/internal/fetch/decompress"
)

func TestTheNameChoosesTheCompression(t *testing.T) {
	for name, format := range map[string]string{
		"a.mrt": "plain",
		"a.GZ":  "gzip",
		"a.bz2": "bzip2",
		"a.zst": "zstd",
		"a.xz":  "xz",
	} {
		path := filepath.Join(t.TempDir(), name)
		err := export.WriteFile(path, func(w io.Writer) error {
			_, err := io.WriteString(w, "routes")
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		f, err := os.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		r, err := decompress.NewReader(t.Context(), f)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(r); string(got) != "routes" || err != nil || r.Format() != format {
			t.Errorf("%s: read %q as %s, %v", name, got, r.Format(), err)
		}
		_ = r.Close()
		_ = f.Close()
	}
}

func TestAFailedWriteLeavesTheOldFile(t *testing.T) {
	broken := errors.New("broken")
	dir := t.TempDir()
	path := filepath.Join(dir, "a")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}

	err := export.WriteFile(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		return broken
	})
	got, _ := os.ReadFile(path)
	left, _ := os.ReadDir(dir)
	if !errors.Is(err, broken) || string(got) != "old" || len(left) != 1 {
		t.Errorf("got %v, %d bytes and files %v", err, len(got), left)
	}
}
