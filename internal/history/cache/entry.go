package cache

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"monocle/internal/history/archive"
	"monocle/internal/history/cache/index"
)

// An entry on disk is an index, and then a seal: a stamp, and a CRC-32C of the format,
// the entry's name and the stamp. The index has checksums of its own. They also catch
// a power cut, so nothing is synced.
const (
	sumSize  = 4
	sealSize = stampSize + sumSize
)

const (
	// The end of an entry holds all that a search needs to start, so it is read at once.
	tailSize = 4 << 10
	// An entry's use is recorded no more often than this, since that costs as much as a small search of it.
	useResolution = 10 * time.Minute
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errDamaged  = errors.New("damaged")
	errOutdated = errors.New("outdated")
)

// appendSum appends a checksum of content, which fails under another name or in the
// directory of another format.
func appendSum(content []byte, name string) []byte {
	sum := crc32.Checksum([]byte(subdirectory+"/"+name), castagnoli)
	return binary.BigEndian.AppendUint32(content, crc32.Update(sum, castagnoli, content))
}

// cutSum returns the content that appendSum was given, if the checksum is right.
func cutSum(data []byte, name string) (content []byte, ok bool) {
	end := len(data) - sumSize
	if end < 0 {
		return nil, false
	}
	content = data[:end:end]
	return content, string(appendSum(content, name)[end:]) == string(data[end:])
}

// entry is an open entry that is up to date.
type entry struct {
	path  string
	index *index.File

	file       *os.File
	tail       []byte
	tailOffset int64
}

// open returns the entry for o, or nil if there is no good one. The caller must close it.
func (c *Cache) open(o *original) *entry {
	e := &entry{path: filepath.Join(c.dir, o.key+entryKind)}
	var err error
	if e.file, err = os.Open(e.path); err != nil {
		return nil
	}
	info, err := e.file.Stat()
	if err == nil {
		err = e.check(info, o)
	}
	if err != nil {
		e.close()
		c.drop(e.path, err)
		return nil
	}
	markUse(e.path, info)
	return e
}

// MayHold reports whether there is an entry for f. It does not check the entry.
func (c *Cache) MayHold(f archive.File) bool {
	o := c.identify(f)
	if o == nil {
		return false
	}
	_, err := os.Stat(filepath.Join(c.dir, o.key+entryKind))
	return err == nil
}

func markUse(path string, info fs.FileInfo) {
	if time.Since(info.ModTime()) > useResolution {
		_ = os.Chtimes(path, time.Time{}, time.Now()) // A read-only cache serves all the same.
	}
}

// check verifies the seal, and opens the index.
func (e *entry) check(info fs.FileInfo, o *original) (err error) {
	e.tail = make([]byte, min(info.Size(), tailSize))
	e.tailOffset = info.Size() - int64(len(e.tail))
	if _, err := e.file.ReadAt(e.tail, e.tailOffset); err != nil {
		return err
	}
	sealed, ok := cutSum(e.tail[max(0, len(e.tail)-sealSize):], info.Name())
	if !ok || len(sealed) != stampSize {
		return errDamaged
	}
	if !o.unchangedSince(decodeStamp(sealed)) {
		return errOutdated
	}
	e.index, err = index.Open(e, info.Size()-sealSize)
	return err
}

// ReadAt implements io.ReaderAt.
func (e *entry) ReadAt(p []byte, offset int64) (int, error) {
	if offset < e.tailOffset {
		return e.file.ReadAt(p, offset)
	}
	n := copy(p, e.tail[min(offset-e.tailOffset, int64(len(e.tail))):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (e *entry) close() { e.file.Close() }

func (c *Cache) drop(path string, reason error) {
	c.log.Debug("dropping a cache entry", "path", path, "reason", reason)
	_ = os.Remove(path) // It is checked again if it stays.
}
