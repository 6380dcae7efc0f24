package fetch

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"

	"monocle/internal/fetch/tempfile"
)

var errChanged = errors.New("the file changed on the server during the download")

// A spool is a file that one goroutine writes while another reads behind it.
// Archives drop a client that pauses, so the writer must never wait for the
// reader. The file has no name that could outlive the process.
type spool struct {
	file   *os.File
	offset int64 // of the next Read

	mu      sync.Mutex
	changed sync.Cond
	written int64
	end     error // nil while the writer runs; io.EOF if it wrote everything
}

func newSpool(dir string) (*spool, error) {
	file, err := tempfile.New(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot store the download; set cache_dir to a writable directory: %w", err)
	}
	s := &spool{file: file}
	s.changed.L = &s.mu
	return s, nil
}

func (s *spool) length() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.written
}

// put stores p at an offset no greater than the length. The reader may have
// taken the bytes that are there already, so p must agree with them.
func (s *spool) put(p []byte, offset int64) error {
	length := s.length()
	if overlap := min(length-offset, int64(len(p))); overlap > 0 {
		held := make([]byte, overlap)
		if _, err := s.file.ReadAt(held, offset); err != nil {
			return fmt.Errorf("cannot read back the download: %w", err)
		}
		if !bytes.Equal(held, p[:overlap]) {
			return errChanged
		}
		p = p[overlap:]
	}
	if _, err := s.file.WriteAt(p, length); err != nil {
		return fmt.Errorf("cannot store the download: %w", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.written += int64(len(p))
	s.changed.Broadcast()
	return nil
}

// finish ends the writing. After the last byte, the reader gets the given error.
func (s *spool) finish(end error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end = end
	s.changed.Broadcast()
}

// wait returns how many bytes follow offset, once there are any, or else the
// reason why there will be none.
func (s *spool) wait(offset int64) (int64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.written <= offset {
		if s.end != nil {
			return 0, s.end
		}
		s.changed.Wait()
	}
	return s.written - offset, nil
}

func (s *spool) Read(p []byte) (int, error) {
	ready, err := s.wait(s.offset)
	if err != nil {
		return 0, err
	}
	n, err := s.file.ReadAt(p[:min(ready, int64(len(p)))], s.offset)
	s.offset += int64(n)
	return n, err
}
