package decompress

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestEveryCutIsReported(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string, data, text []byte) {
		two := slices.Concat(data, data)
		texts := slices.Concat(text, text)
		for cut := 3; cut < len(two); cut++ {
			if cut == len(data) {
				continue
			}
			got, _, err := decodeAll(bytes.NewReader(two[:cut]))
			want := fmt.Sprintf("%s data is cut short at byte %d", format, cut)
			if !errors.Is(err, io.ErrUnexpectedEOF) || !strings.Contains(err.Error(), want) {
				t.Fatalf("got %v, want %q", err, want)
			}
			if !bytes.HasPrefix(texts, got) || (cut > len(data) && len(got) < len(text)) {
				t.Fatalf("cut at %d: wrong or too few bytes (%d)", cut, len(got))
			}
			if format == formatGzip || format == formatBzip2 {
				if want, _ := reference(format, two[:cut]); len(got) < len(want) {
					t.Fatalf("cut at %d: %d bytes, where the reference has %d", cut, len(got), len(want))
				}
			}
		}
	})
}

func TestCutFileYieldsTheSameHoweverItArrives(t *testing.T) {
	text := seededText(600_000)
	for _, format := range compressed {
		data := run(t, text, format, "-1c")
		data = data[:len(data)*9/10]
		first, _, _ := decodeAll(bytes.NewReader(data))
		second, _, err := decodeAll(iotest.HalfReader(bytes.NewReader(data)))
		mostOfTheText := bytes.HasPrefix(text, first) && len(first) >= len(text)/2
		if !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.Equal(first, second) || !mostOfTheText {
			t.Errorf("%s: got %d bytes, then %d and %v", format, len(first), len(second), err)
		}
	}
}

func TestBitFlipsNeverPassUnseen(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string, data, text []byte) {
		for i := range data {
			damaged := slices.Concat(data, data)
			damaged[len(data)+i] ^= 1 << (i % 8)
			got, _, err := decodeAll(bytes.NewReader(damaged))
			message := fmt.Sprint(err)
			switch {
			case !bytes.HasPrefix(got, text):
				t.Fatalf("byte %d: lost the stream before the damage", i)
			case err == nil && !bytes.Equal(got[len(text):], text):
				t.Fatalf("byte %d: wrong data and no error", i)
			case err != nil && (!strings.Contains(message, format+" data") || !strings.Contains(message, "at byte")):
				t.Fatalf("byte %d: %q lacks the format or the offset", i, err)
			}
		}
	})
}

func TestTrailingJunkFollowsTheData(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string, data, text []byte) {
		for _, junk := range []string{"\n", "<html>Not found</html>", "\x00\x00\x00\x00\x00!"} {
			got, _, err := decodeAll(bytes.NewReader(slices.Concat(data, []byte(junk))))
			want := fmt.Sprintf("cannot decompress %s data at byte %d: unexpected bytes after the end of the stream",
				format, len(data)+strings.Count(junk, "\x00"))
			if err == nil || err.Error() != want || !bytes.Equal(got, text) {
				t.Errorf("got %d bytes and %v, want %q", len(got), err, want)
			}
		}
	})
}

func TestInputErrorIsUnchanged(t *testing.T) {
	failures := []error{errors.New("connection reset"), io.ErrUnexpectedEOF, fmt.Errorf("fetch: %w", io.EOF)}
	for _, format := range append([]string{formatPlain}, compressed...) {
		data := fixture(t, format)
		for _, cut := range []int{1, 5, len(data) / 2, len(data) - 1, len(data)} {
			want, _, _ := decodeAll(bytes.NewReader(data[:cut]))
			for _, failure := range failures {
				failing := io.MultiReader(bytes.NewReader(data[:cut]), iotest.ErrReader(failure))
				got, err := io.ReadAll(open(t.Context(), t, failing))
				if !errors.Is(err, failure) || err.Error() != failure.Error() || !bytes.Equal(got, want) {
					t.Errorf("%s, failing at %d: got %d bytes and %v, want %d and %v",
						format, cut, len(got), err, len(want), failure)
				}
			}
		}
	}
}

func TestInputThatGivesNothing(t *testing.T) {
	for want, r := range map[error]io.Reader{
		iotest.ErrTimeout: iotest.ErrReader(iotest.ErrTimeout),
		io.ErrNoProgress:  readerFunc(func([]byte) (int, error) { return 0, nil }),
	} {
		if _, err := NewReader(t.Context(), r); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, format := range compressed {
		f.Add(fixture(f, format))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 1 << 20
		z := open(t.Context(), t, bytes.NewReader(data))
		got, err := io.ReadAll(io.LimitReader(z, limit))
		if z.Format() == formatPlain && (err != nil || !bytes.Equal(got, data[:min(len(data), limit)])) {
			t.Fatalf("plain data changed: %v", err)
		}
		slow := open(t.Context(), t, iotest.OneByteReader(bytes.NewReader(data)))
		again, errAgain := io.ReadAll(io.LimitReader(slow, limit))
		if !bytes.Equal(got, again) || fmt.Sprint(err) != fmt.Sprint(errAgain) {
			t.Fatalf("%d bytes and %v, but with short reads %d bytes and %v", len(got), err, len(again), errAgain)
		}
	})
}
