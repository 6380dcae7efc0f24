package cluster

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/klauspost/compress/s2"

	"monocle/internal/fetch/tempfile"
	"monocle/internal/history"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
)

const (
	s2BlockSize = 256 << 10
	// If a file has more compressed bytes of matches than this, the rest wait on disk.
	spoolInMemory = 256 << 10
	// A frame is its size, in this many bytes, and then a batch of matches.
	frameHeaderSize = 4
)

var (
	compressors   = sync.Pool{New: func() any { return newCompressor(nil) }}
	decompressors = sync.Pool{New: func() any { return s2.NewReader(nil, s2.ReaderMaxBlockSize(s2BlockSize)) }}
)

func newCompressor(w io.Writer) *s2.Writer {
	return s2.NewWriter(w, s2.WriterConcurrency(1), s2.WriterBlockSize(s2BlockSize))
}

// appendFrame appends the frame for some matches, or nothing if there are none.
func appendFrame(dst []byte, matches history.Matches) ([]byte, error) {
	start := len(dst)
	dst = append(dst, make([]byte, frameHeaderSize)...)
	var err error
	switch {
	case matches.Counts != nil:
		dst, err = matches.Counts.AppendBinary(dst)
	case matches.Rows != nil:
		dst, err = matches.Rows.AppendBinary(dst)
	default:
		dst = append(dst, matches.Packed...)
	}
	if err != nil {
		return nil, err
	}
	size := len(dst) - start - frameHeaderSize
	if size == 0 {
		return dst[:start], nil
	}
	binary.BigEndian.PutUint32(dst[start:], uint32(size))
	return dst, nil
}

// frameReader reads back what appendFrame wrote. It reuses its memory for each frame.
type frameReader struct {
	in        io.Reader
	request   history.Request // says what the frames hold
	collector string
	frame     bytes.Buffer
	block     rows.Block
}

// next returns io.EOF after the last frame.
func (r *frameReader) next() (history.Matches, error) {
	var size uint32
	if err := binary.Read(r.in, binary.BigEndian, &size); err != nil {
		return history.Matches{}, err
	}
	r.frame.Reset()
	_, err := io.CopyN(&r.frame, r.in, int64(size))
	if err != nil {
		return history.Matches{}, notEOF(err)
	}
	if r.request.Packed {
		return history.Matches{Packed: r.frame.Bytes()}, nil
	}
	if r.request.Counts != nil {
		part, err := tally.Decode(r.frame.Bytes(), *r.request.Counts)
		return history.Matches{Counts: part}, notEOF(err)
	}
	err = r.block.Decode(r.frame.Bytes(), r.collector)
	return history.Matches{Rows: &r.block}, notEOF(err)
}

// notEOF keeps an end inside a frame from looking like the end of the stream.
func notEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// spool holds one attempt's matches until its file is finished. Only then are they
// passed on, so a worker that dies leaves nothing to repeat, and a reader that
// stalls holds up no worker.
type spool struct {
	dir    string
	memory []byte
	file   *os.File // what does not fit in memory
	size   int64
}

func (s *spool) add(data []byte) error {
	s.size += int64(len(data))
	if s.size <= spoolInMemory {
		s.memory = append(s.memory, data...)
		return nil
	}
	if s.file == nil {
		file, err := tempfile.New(s.dir)
		if err != nil {
			return err
		}
		s.file = file
	}
	_, err := s.file.Write(data)
	return err
}

func (s *spool) close() {
	if s.file != nil {
		s.file.Close()
	}
}

// emitAll calls emit with the matches of each frame.
func (s *spool) emitAll(
	ctx context.Context,
	request history.Request,
	collector string,
	emit func(history.Matches) error,
) error {
	onDisk := io.NewSectionReader(s.file, 0, s.size-int64(len(s.memory)))
	decompressor := decompressors.Get().(*s2.Reader)
	defer decompressors.Put(decompressor)
	defer decompressor.Reset(nil)
	decompressor.Reset(io.MultiReader(bytes.NewReader(s.memory), onDisk))

	frames := frameReader{in: decompressor, request: request, collector: collector}
	for ctx.Err() == nil {
		matches, err := frames.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("read what a worker sent: %w", err)
		}
		if err := emit(matches); err != nil {
			return err
		}
	}
	return ctx.Err()
}
