package rowsort

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"monocle/internal/fetch/tempfile"
)

// chunkSize is the unit in which runs are written and read. A Merger holds one
// chunk of each run in memory.
const chunkSize = 32 << 10

// ErrSpill is wrapped by every failure of the temporary file that holds the runs.
var ErrSpill = errors.New("cannot sort rows in the cache directory")

func spillError(err error) error { return fmt.Errorf("%w: %w", ErrSpill, err) }

// SpillFile is the one temporary file of a sort, however many Sorters it has. A
// chunk's space is used again once it has been read, so the file is only as large as
// the rows that wait at one time. It is safe for concurrent use.
type SpillFile struct {
	dir string

	mu   sync.Mutex
	file *os.File // nil until the first write
	size int64
	free []int64 // the offsets of chunks that have been read
}

// chunk locates a part of a run in a SpillFile.
type chunk struct {
	offset int64
	size   int
}

// NewSpillFile returns a SpillFile in dir, or in the system's temporary directory
// if dir is empty. It touches the disk only when used, and must be closed.
func NewSpillFile(dir string) *SpillFile { return &SpillFile{dir: dir} }

// Close frees the disk space. No Sorter or Merger may use the file afterwards.
func (f *SpillFile) Close() {
	if f.file != nil {
		_ = f.file.Close()
	}
}

// allocate returns the offset of an unused chunk.
func (f *SpillFile) allocate() (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.file == nil {
		file, err := tempfile.New(f.dir)
		if err != nil {
			return 0, err
		}
		f.file = file
	}
	if last := len(f.free) - 1; last >= 0 {
		offset := f.free[last]
		f.free = f.free[:last]
		return offset, nil
	}
	offset := f.size
	f.size += chunkSize
	return offset, nil
}

// take appends a chunk's bytes to dst, and frees the chunk.
func (f *SpillFile) take(dst []byte, c chunk) ([]byte, error) {
	start := len(dst)
	dst = slices.Grow(dst, c.size)[:start+c.size]
	if _, err := f.file.ReadAt(dst[start:], c.offset); err != nil {
		return nil, spillError(err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.free = append(f.free, c.offset)
	return dst, nil
}
