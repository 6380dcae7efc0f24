package fetch

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// content returns bytes that differ at every offset and look like no
// compression format.
func content(seed byte, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	copy(b, "plain text, then noise")
	return b
}

func gzipped(b []byte) []byte {
	var buf bytes.Buffer
	w := gzip.NewWriter(&buf)
	_, _ = w.Write(b)
	w.Close()
	return buf.Bytes()
}

func writeFile(t *testing.T, path string, b []byte) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, b, 0o600); err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, f *Fetcher, location string) *Source {
	t.Helper()
	s, err := f.Open(t.Context(), location, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func readAll(t *testing.T, f *Fetcher, location string, policy *Policy) ([]byte, error) {
	s, err := f.Open(t.Context(), location, policy)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return io.ReadAll(s)
}

func newPolicy(t *testing.T, dirs, hosts []string) *Policy {
	t.Helper()
	p, err := NewPolicy(dirs, hosts)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestFileIsDecompressedAndCounted(t *testing.T) {
	want := content(1, 300_000)
	packed := gzipped(want)
	path := filepath.Join(t.TempDir(), "misnamed.bz2")
	writeFile(t, path, packed)

	s := open(t, New(Options{}), path)
	if got, err := io.ReadAll(s); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes, %v", len(got), err)
	}
	if size := int64(len(packed)); s.Size() != size || s.Consumed() != size || s.Downloaded() != 0 {
		t.Errorf("size %d, consumed %d, downloaded %d of %d", s.Size(), s.Consumed(), s.Downloaded(), size)
	}
}

func TestOperatorsMistakes(t *testing.T) {
	dir := t.TempDir()
	f := New(Options{})
	if _, err := readAll(t, f, filepath.Join(dir, "absent"), nil); !errors.Is(err, ErrNotFound) {
		t.Errorf("absent file: %v", err)
	}
	for location, want := range map[string]string{
		"":                          "empty",
		dir:                         "is a directory",
		"gopher://archive.test/f":   "http or https",
		"https:///f":                "no host",
		"http://u:secret@h:port/f":  "malformed",
		"http://u:secret%@h.test/f": "malformed",
	} {
		_, err := readAll(t, f, location, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %q", location, err, want)
		}
	}
}

func TestStdinIsTheOperatorsAlone(t *testing.T) {
	f := New(Options{Stdin: bytes.NewReader(gzipped([]byte("routes")))})
	if _, err := readAll(t, f, "-", newPolicy(t, []string{"."}, nil)); !errors.Is(err, ErrDenied) {
		t.Errorf("client: %v", err)
	}
	s := open(t, f, "-")
	if got, err := io.ReadAll(s); string(got) != "routes" || err != nil || s.Size() != -1 {
		t.Errorf("operator: %q, %v, size %d", got, err, s.Size())
	}
}

// testInterrupts checks that a blocked Read ends on cancel and on Close. The start
// function returns a location that gives the stated number of bytes and then blocks.
func testInterrupts(t *testing.T, sent int, start func(t *testing.T) (*Fetcher, string)) {
	for name, want := range map[string]error{"cancel": context.Canceled, "close": fs.ErrClosed} {
		t.Run(name, func(t *testing.T) {
			f, location := start(t)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			s, err := f.Open(ctx, location, nil)
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			if _, err := io.ReadFull(s, make([]byte, sent)); err != nil {
				t.Fatal(err)
			}
			if name == "cancel" {
				go cancel()
			} else {
				go s.Close()
			}
			if _, err := s.Read(make([]byte, 1)); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
}

func TestWaitingOnStdinCanBeInterrupted(t *testing.T) {
	testInterrupts(t, 1000, func(t *testing.T) (*Fetcher, string) {
		silent, _ := io.Pipe()
		t.Cleanup(func() { silent.Close() })
		return New(Options{Stdin: io.MultiReader(bytes.NewReader(content(1, 1000)), silent)}), "-"
	})
}
