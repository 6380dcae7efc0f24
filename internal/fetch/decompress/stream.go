package decompress

import (
	"context"
	"errors"
	"io"

	"monocle/internal/fetch/decompress/bzip2"
)

// outputChunks is enough to keep decoding while the consumer handles a batch.
const outputChunks = 16

// codec decodes one stream at a time, and reads no input past its end.
type codec interface {
	// canStart reports whether head, which is not empty, can begin a stream.
	canStart(head string) bool
	open(in *input) (io.Reader, error)
	release()
}

// streamDecoder runs a codec over concatenated streams, on one goroutine of its own.
type streamDecoder struct {
	*readAhead
	in     *input
	codec  codec
	stream io.Reader // nil between streams
}

func startStreamDecoder(ctx context.Context, in *input, c codec) *streamDecoder {
	s := &streamDecoder{in: in, codec: c}
	s.readAhead = startReadAhead(ctx, readerFunc(s.decode), outputChunks)
	return s
}

func (s *streamDecoder) Offset() int64 { return s.in.Offset() }

func (s *streamDecoder) Close() {
	<-s.done
	s.recycle()
	s.codec.release()
}

// decode reads from the current stream, and goes on to the next when it ends.
func (s *streamDecoder) decode(p []byte) (int, error) {
	for {
		if s.stream == nil {
			if err := s.nextStream(); err != nil {
				return 0, err
			}
		}
		n, err := s.stream.Read(p)
		if errors.Is(err, io.EOF) {
			s.stream = nil
			err = nil
		}
		if n > 0 || err != nil {
			return n, err
		}
	}
}

// nextStream skips zero padding and opens a stream, or returns io.EOF.
func (s *streamDecoder) nextStream() error {
	for {
		b, err := s.in.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			break
		}
	}
	if err := s.in.UnreadByte(); err != nil {
		return err
	}
	if !s.codec.canStart(peek(s.in.Reader, 0, len(xzMagic))) {
		return bzip2.ErrTrailing // every format reports this in the same words
	}
	var err error
	s.stream, err = s.codec.open(s.in)
	return unexpectedEOF(err)
}

// unexpectedEOF turns io.EOF into io.ErrUnexpectedEOF, for places where the input must go on.
func unexpectedEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
