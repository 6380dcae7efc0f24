package fetch

import (
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"monocle/internal/fetch/decompress"
)

// An input is a file, stream or download, still compressed.
type input interface {
	io.ReadCloser
	size() int64
}

// A Source is the decompressed content of a path or URL. One goroutine reads
// it; any may call its other methods.
type Source struct {
	cancel   context.CancelFunc
	in       input
	layers   []*decompress.Reader // each reads the one before
	consumed atomic.Int64
	closing  sync.Once

	// decodedSize is the size without the Content-Encoding, or -1 while it is unknown.
	decodedSize atomic.Int64
}

// newSource becomes responsible for closing in and calling cancel, even if it fails.
func newSource(ctx context.Context, cancel context.CancelFunc, in input) (*Source, error) {
	s := &Source{cancel: cancel, in: in}
	s.decodedSize.Store(-1)
	depth := 1
	// Content-Encoding may describe the file itself, or a second compression of
	// a file that is compressed already. A second layer handles both.
	if d, ok := in.(*download); ok && d.encoded.Load() {
		depth++
	}
	var r io.Reader = countingReader{r: in, n: &s.consumed}
	for range depth {
		layer, err := decompress.NewReader(ctx, r)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.layers = append(s.layers, layer)
		r = &measuringReader{r: layer, size: &s.decodedSize}
	}
	return s, nil
}

// Read returns io.EOF only after the whole of the content. If a download fails
// for good, Read returns what arrived and then the reason.
func (s *Source) Read(p []byte) (int, error) {
	return s.layers[len(s.layers)-1].Read(p)
}

// Close stops any download, frees its disk space and ends a waiting Read.
func (s *Source) Close() (err error) {
	s.closing.Do(func() {
		for _, layer := range slices.Backward(s.layers) {
			layer.Close()
		}
		s.cancel()
		err = s.in.Close()
	})
	return err
}

// Size returns the length before decompression, or -1 while it is unknown.
func (s *Source) Size() int64 { return s.in.size() }

// Consumed returns how much of Size has gone to the decompressor.
func (s *Source) Consumed() int64 { return s.consumed.Load() }

// Downloaded returns how much of Size has come over the network: 0 unless the
// Source is a URL.
func (s *Source) Downloaded() int64 {
	if d, ok := s.in.(*download); ok {
		return d.spool.length()
	}
	return 0
}

type countingReader struct {
	r io.Reader
	n *atomic.Int64
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n.Add(int64(n))
	return n, err
}

// measuringReader stores the size of its input when it reaches the end.
type measuringReader struct {
	r    io.Reader
	read int64
	size *atomic.Int64
}

func (m *measuringReader) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.read += int64(n)
	if err == io.EOF { // An error that wraps io.EOF is a failure.
		m.size.Store(m.read)
	}
	return n, err
}
