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
	blockSize = 256 << 10 // of the s2 stream
	// A file's compressed matches wait in memory up to this size, and then on disk.
	spoolInMemory = 256 << 10
)

var (
	compressors   = sync.Pool{New: func() any { return s2.NewWriter(nil, s2.WriterConcurrency(1), s2.WriterBlockSize(blockSize)) }}
	decompressors = sync.Pool{New: func() any { return s2.NewReader(nil, s2.ReaderMaxBlockSize(blockSize)) }}
)

// appendFrame appends found after its size, or nothing if it is empty.
func appendFrame(dst []byte, found history.Matches) (_ []byte, err error) {
	start := len(dst)
	if dst = append(dst, 0, 0, 0, 0); found.Counts != nil {
		dst, err = found.Counts.AppendBinary(dst)
	} else {
		dst, err = found.Rows.AppendBinary(dst)
	}
	size := len(dst) - start - 4
	if size == 0 {
		return dst[:start], err
	}
	binary.BigEndian.PutUint32(dst[start:], uint32(size))
	return dst, err
}

// A spool holds one attempt's matches until its file is finished. Only then are
// they passed on, so a worker that dies leaves nothing to repeat, and a reader that
// stalls holds up no worker.
type spool struct {
	dir    string
	memory []byte
	file   *os.File // what does not fit in memory
	size   int64
}

func (s *spool) add(data []byte) (err error) {
	if s.size += int64(len(data)); s.size <= spoolInMemory {
		s.memory = append(s.memory, data...)
		return nil
	}
	if s.file == nil {
		s.file, err = tempfile.New(s.dir)
	}
	if err == nil {
		_, err = s.file.Write(data)
	}
	return err
}

func (s *spool) close() {
	if s.file != nil {
		s.file.Close()
	}
}

// replay gives emit the frames.
func (s *spool) replay(ctx context.Context, q history.Request, collector string, emit func(history.Matches) error) error {
	in := decompressors.Get().(*s2.Reader)
	defer decompressors.Put(in)
	defer in.Reset(nil)
	in.Reset(io.MultiReader(bytes.NewReader(s.memory), io.NewSectionReader(s.file, 0, s.size-int64(len(s.memory)))))

	var frame bytes.Buffer
	var block rows.Block
	for ctx.Err() == nil {
		var size uint32
		err := binary.Read(in, binary.BigEndian, &size)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if frame.Reset(); err == nil {
			_, err = io.CopyN(&frame, in, int64(size))
		}
		var found history.Matches
		switch {
		case err != nil:
		case q.Counts != nil:
			found.Counts, err = tally.Decode(frame.Bytes(), *q.Counts)
		default:
			found.Rows, err = &block, block.Decode(frame.Bytes(), collector)
		}
		if err != nil {
			return fmt.Errorf("read what a worker sent: %w", err)
		}
		if err := emit(found); err != nil {
			return err
		}
	}
	return ctx.Err()
}
