package decompress

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"

	"monocle/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// compressed are the formats, each named like its program.
var compressed = []string{formatGzip, formatBzip2, formatZstd, formatXz}

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func fixture(tb testing.TB, format string) []byte {
	tb.Helper()
	return readFile(tb, "testdata/routes."+format)
}

func run(tb testing.TB, stdin []byte, program string, args ...string) []byte {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), testenv.Program(tb, program), args...)
	cmd.Stdin = bytes.NewReader(stdin)
	out, err := cmd.Output()
	if err != nil {
		tb.Fatal(err)
	}
	return out
}

func seededText(n int) (text []byte) {
	rng := rand.New(rand.NewPCG(1, 1))
	for len(text) < n {
		text = fmt.Appendf(text, "198.51.100.%d AS%d\n", rng.IntN(256), rng.Uint32())
	}
	return text
}

func decodeAll(r io.Reader) (data []byte, format string, err error) {
	z, err := NewReader(context.Background(), r)
	if err != nil {
		return nil, "", err
	}
	data, err = io.ReadAll(z)
	return data, z.Format(), errors.Join(err, z.Close())
}

func expect(t *testing.T, r io.Reader, want []byte, wantFormat string) {
	t.Helper()
	got, format, err := decodeAll(r)
	if err != nil || format != wantFormat || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes of %s and %v, want %d bytes of %s", len(got), format, err, len(want), wantFormat)
	}
}

// eachFormat runs test on the same small text in each compressed format.
func eachFormat(t *testing.T, test func(t *testing.T, format string, data, text []byte)) {
	t.Helper()
	for _, format := range compressed {
		t.Run(format, func(t *testing.T) { test(t, format, fixture(t, format), fixture(t, formatPlain)) })
	}
}

func TestReadsOfAnySize(t *testing.T) {
	text := fixture(t, formatPlain)
	for _, format := range append([]string{formatPlain}, compressed...) {
		data := fixture(t, format)
		expect(t, iotest.OneByteReader(bytes.NewReader(data)), text, format)
		expect(t, iotest.DataErrReader(bytes.NewReader(data)), text, format)
		if err := iotest.TestReader(open(t.Context(), t, bytes.NewReader(data)), text); err != nil {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestConcatenatedAndPadded(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string, data, text []byte) {
		for _, n := range []int{0, 1, 4, 513, 3 * chunkSize} {
			zeros := make([]byte, n)
			expect(t, bytes.NewReader(slices.Concat(data, zeros, data, zeros)), slices.Concat(text, text), format)
		}
	})
}

func TestLargeAndEmptyStreams(t *testing.T) {
	text := append(seededText(400_000), make([]byte, 400_000)...)
	for _, format := range compressed {
		empty := run(t, nil, format, "-c")
		expect(t, bytes.NewReader(empty), nil, format)
		streams := slices.Concat(bytes.Repeat(empty, 120), run(t, text, format, "-1c"), empty)
		expect(t, bytes.NewReader(streams), text, format)
	}
}

func TestZstdSkippableFrames(t *testing.T) {
	skip := []byte("\x53\x2a\x4d\x18\x03\x00\x00\x00abc")
	data := slices.Concat(skip, skip, fixture(t, formatZstd), skip)
	expect(t, bytes.NewReader(data), fixture(t, formatPlain), formatZstd)
}

func TestPlainThatResemblesAMagicNumber(t *testing.T) {
	for _, text := range []string{"", "B", "\x1f", "BZ", "BZh9 is not a header", "\x00\x00\x00"} {
		expect(t, strings.NewReader(text), []byte(text), formatPlain)
	}
	for _, timestamp := range []string{"BZh9", "BZh1", gzipMagic + "\x00", zstdMagic, xzMagic[:4], "\x53\x2a\x4d\x18"} {
		for _, kind := range []uint32{12<<16 | 1, 13<<16 | 1, 16 << 16, 17<<16 | 4} {
			record := binary.BigEndian.AppendUint32([]byte(timestamp), kind)
			record = binary.BigEndian.AppendUint32(record, 5000)
			record = append(record, make([]byte, 5000)...)
			expect(t, bytes.NewReader(record), record, formatPlain)
			expect(t, bytes.NewReader(bytes.Repeat(record, 3)), bytes.Repeat(record, 3), formatPlain)
		}
	}
}

func TestGzipWhoseTimeResemblesAnMRTType(t *testing.T) {
	data := fixture(t, formatGzip)
	copy(data[4:], "\x00\x10\x00\x04\x00\x00")
	expect(t, bytes.NewReader(bytes.Repeat(data, 300)), bytes.Repeat(fixture(t, formatPlain), 300), formatGzip)
}

func TestSizeLimits(t *testing.T) {
	largeWindow := run(t, []byte("a"), "zstd", "-c", "--long=28")
	largeDictionary := run(t, []byte("a"), "xz", "-c", "-T1", "--lzma2=preset=0,dict=96MiB")
	for want, data := range map[string][]byte{
		"window of 256 MiB is over the limit of 128 MiB":   largeWindow,
		"dictionary of 96 MiB is over the limit of 64 MiB": largeDictionary,
	} {
		if _, _, err := decodeAll(bytes.NewReader(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// reference decodes with the standard library.
func reference(format string, data []byte) ([]byte, error) {
	if format == formatBzip2 {
		return io.ReadAll(bzip2.NewReader(bytes.NewReader(data)))
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

func TestPublicFiles(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t, "."), "*", "*.*z*"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no files: %v", err)
	}
	for _, path := range paths {
		data := readFile(t, path)
		if testenv.Race() && len(data) > 350_000 {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			got, format, err := decodeAll(bytes.NewReader(data))
			want, wantErr := reference(format, data)
			if !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
				t.Fatalf("got %d bytes and %v, want %d bytes and %v", len(got), err, len(want), wantErr)
			}
		})
	}
}

func benchmark(b *testing.B, data []byte) {
	b.Helper()
	b.ReportAllocs()
	for b.Loop() {
		z, err := NewReader(b.Context(), bytes.NewReader(data))
		if err != nil {
			b.Fatal(err)
		}
		n, err := io.Copy(io.Discard, z)
		if err := errors.Join(err, z.Close()); err != nil {
			b.Fatal(err)
		}
		b.SetBytes(n)
	}
}

func BenchmarkGzipUpdates(b *testing.B) {
	benchmark(b, readFile(b, testenv.Data(b, "mrt/ris-rrc01-updates.20241001.0055.gz")))
}

func BenchmarkSmallFile(b *testing.B) {
	for _, format := range append([]string{formatPlain}, compressed...) {
		b.Run(format, func(b *testing.B) { benchmark(b, fixture(b, format)) })
	}
}
