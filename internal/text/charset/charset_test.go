package charset

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func decode(t testing.TB, r io.Reader) string {
	t.Helper()
	text, err := io.ReadAll(NewReader(r))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-16LE": utf16LE, "UTF-16BE": utf16BE, "UTF-32LE": utf32LE, "UTF-32BE": utf32BE,
	}
	texts := []string{
		"", "1", "192.0.2.0/24\r\n", "# Сеть оператора связи, 2024\n",
		strings.Repeat("64496 Réseau 网络 🌍\n", 5000),
	}
	for name, enc := range encodings {
		for _, mark := range []string{"", "\ufeff"} {
			for _, want := range texts {
				raw, err := enc.NewEncoder().String(mark + want)
				if err != nil {
					t.Fatal(err)
				}
				for _, r := range []io.Reader{strings.NewReader(raw), iotest.OneByteReader(strings.NewReader(raw))} {
					if got := decode(t, r); got != want {
						t.Errorf("%s, mark %q: got %.40q, want %.40q", name, mark, got, want)
					}
				}
			}
		}
	}
}

func TestStrayBytesAreWindows1252(t *testing.T) {
	for raw, want := range map[string]string{
		"Telef\xf3nica, Telefónica": "Telefónica, Telefónica",
		"\x93\x80 5\x94":            "“€ 5”",
		"caf\xe9":                   "café", // looks like the start of a rune until the end
		"\x81":                      "\u0081",
		"\ufffd\xe9":                "\ufffdé",
	} {
		if got := decode(t, strings.NewReader(raw)); got != want {
			t.Errorf("%q: got %q, want %q", raw, got, want)
		}
	}
}

func TestAnErrorFollowsTheTextBeforeIt(t *testing.T) {
	for _, size := range []int{10, 100_000} {
		want := strings.Repeat("x", size)
		failing := io.MultiReader(strings.NewReader(want), iotest.ErrReader(io.ErrUnexpectedEOF))
		got, err := io.ReadAll(NewReader(failing))
		if string(got) != want || !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("got %d of %d bytes and %v", len(got), size, err)
		}
	}
}

func TestReadFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "prefixes.txt")
	if _, _, err := ReadFile(path, 6); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("absent file: %v", err)
	}
	if err := os.WriteFile(path, []byte("\ufeffabc"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, _, err := ReadFile(path, 6); string(got) != "abc" || err != nil {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	if _, _, err := ReadFile(path, 5); err == nil || !strings.Contains(err.Error(), "limit of 5 bytes") {
		t.Errorf("past the limit: %v", err)
	}
}

func FuzzNewReader(f *testing.F) {
	for _, seed := range []string{"plain", "é\xe9\xf0\x9f", "\xff\xfea\x00\x00\xd8", "\x00\x00\x00a\xff"} {
		f.Add([]byte(seed), uint16(4090))
	}
	f.Fuzz(func(t *testing.T, raw []byte, padding uint16) {
		if got := decode(t, bytes.NewReader(raw)); !utf8.ValidString(got) {
			t.Fatalf("%q is not UTF-8", got)
		}

		// Padding fixes the encoding and moves raw across buffer boundaries.
		pad := strings.Repeat("x", sampleSize+int(padding)%8192)
		var want strings.Builder
		for rest := raw; len(rest) > 0; {
			r, size := utf8.DecodeRune(rest)
			if r == utf8.RuneError && size == 1 {
				r = windows1252(rest[0])
			}
			want.WriteRune(r)
			rest = rest[size:]
		}
		if got := decode(t, strings.NewReader(pad+string(raw))); got != pad+want.String() {
			t.Fatalf("got %q, want %q", strings.TrimPrefix(got, pad), want.String())
		}
	})
}

func BenchmarkNewReader(b *testing.B) {
	text := strings.Repeat("64496 EXAMPLE-AS Réseau d'exemple, FR\n", 100_000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		if _, err := io.Copy(io.Discard, NewReader(strings.NewReader(text))); err != nil {
			b.Fatal(err)
		}
	}
}
