package decompress

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"testing"
	"testing/synctest"
)

func open(ctx context.Context, t *testing.T, r io.Reader) *Reader {
	t.Helper()
	z, err := NewReader(ctx, r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := z.Close(); err != nil {
			t.Error(err)
		}
	})
	return z
}

// stalls yields data, and then blocks until the test ends.
func stalls(t *testing.T, data []byte) io.Reader {
	t.Helper()
	return io.MultiReader(bytes.NewReader(data), readerFunc(func([]byte) (int, error) {
		<-t.Context().Done()
		return 0, io.EOF
	}))
}

func TestStopWhileInputIsBlocked(t *testing.T) {
	for _, format := range append([]string{formatPlain}, compressed...) {
		for _, want := range []error{context.Canceled, fs.ErrClosed} {
			t.Run(format+" "+want.Error(), func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				z := open(ctx, t, stalls(t, bytes.Repeat(fixture(t, format), 3)))
				if _, err := z.Read(make([]byte, 1)); err != nil {
					t.Fatal(err)
				}
				result := make(chan error)
				go func() {
					_, err := io.Copy(io.Discard, z)
					result <- err
				}()
				if errors.Is(want, context.Canceled) {
					cancel()
				} else if err := z.Close(); err != nil {
					t.Error(err)
				}
				if err := <-result; !errors.Is(err, want) {
					t.Errorf("got %v", err)
				}
			})
		}
	}
}

func TestCancelBeforeTheFirstByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 1)
		defer cancel()
		if _, err := NewReader(ctx, stalls(t, nil)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

// The bzip2 package has its own test of this.
func TestIdleConsumerStopsTheInput(t *testing.T) {
	for _, format := range []string{formatPlain, formatGzip, formatZstd, formatXz} {
		data := fixture(t, format)
		synctest.Test(t, func(t *testing.T) {
			r := bytes.NewReader(bytes.Repeat(data, (2<<20)/len(data)))
			open(t.Context(), t, r)
			synctest.Wait()
			if read := r.Size() - int64(r.Len()); read > 1<<20 {
				t.Errorf("%s: read %d bytes ahead", format, read)
			}
		})
	}
}
