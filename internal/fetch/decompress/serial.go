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
	// starts reports whether head, which is not empty, can begin a stream.
	starts(head string) bool
	open(in *input) (io.Reader, error)
	release()
}

// serial runs a codec over concatenated streams, on one goroutine of its own.
type serial struct {
	*readAhead
	in     *input
	codec  codec
	stream io.Reader // nil between streams
}

func startSerial(ctx context.Context, in *input, c codec) *serial {
	s := &serial{in: in, codec: c}
	s.readAhead = startReadAhead(ctx, readerFunc(s.decode), outputChunks)
	return s
}

func (s *serial) Offset() int64 { return s.in.Offset() }

func (s *serial) Close() {
	<-s.done
	s.recycle()
	s.codec.release()
}

func (s *serial) decode(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if s.stream == nil {
			if err := s.nextStream(); err != nil {
				return 0, err
			}
		}
		if n, err = s.stream.Read(p); errors.Is(err, io.EOF) {
			s.stream, err = nil, nil
		}
	}
	return n, err
}

// nextStream skips zero padding and opens a stream, or returns io.EOF.
func (s *serial) nextStream() error {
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
	if !s.codec.starts(peek(s.in.Reader, 0, len(xzMagic))) {
		return bzip2.ErrTrailing // the same words for every format
	}
	var err error
	s.stream, err = s.codec.open(s.in)
	return noEOF(err)
}

// noEOF is for places where the input must go on.
func noEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
