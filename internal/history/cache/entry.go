package cache

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// An entry on disk is its content, a stamp, and a CRC-32C of its format, name, content and stamp.
// The checksum also catches a power cut, so nothing is synced.
const sumSize = 4

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	stampSize  = int64(binary.Size(stamp{}))

	errDamaged  = errors.New("damaged")
	errOutdated = errors.New("outdated")
	errTooLarge = errors.New("larger than the cache")
)

// initialSum starts an entry's checksum, so that it is refused under another name or
// in the directory of another format.
func initialSum(name string) uint32 {
	return crc32.Checksum([]byte(subdirectory+"/"+name), castagnoli)
}

type checkBuffer [256 << 10]byte

var checkBuffers = sync.Pool{New: func() any { return new(checkBuffer) }}

// entry is an open entry that is whole and up to date. It reads as its content.
type entry struct {
	*io.SectionReader
	io.Closer
	stamp stamp
}

// open returns the entry of that kind for o, or nil if there is no good one.
func (c *Cache) open(ctx context.Context, o *original, kind string) *entry {
	path := filepath.Join(c.dir, o.key+kind)
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	e, err := check(ctx, file, o)
	if err != nil {
		file.Close()
		if ctx.Err() == nil {
			c.log.Debug("dropping a cache entry", "path", path, "reason", err)
			_ = os.Remove(path) // it is checked again if it stays
		}
		return nil
	}
	_ = os.Chtimes(path, time.Time{}, time.Now()) // marks its use; a read-only cache serves all the same
	return e
}

// check verifies the stamp and the checksum of an entry. It reads all of the file
// first, because damage that was found during a search would lose rows.
func check(ctx context.Context, file *os.File, o *original) (*entry, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := info.Size() - stampSize - sumSize
	tail := make([]byte, stampSize+sumSize)
	if _, err := file.ReadAt(tail, size); err != nil {
		return nil, errDamaged
	}
	e := &entry{SectionReader: io.NewSectionReader(file, 0, size), Closer: file}
	if _, err := binary.Decode(tail, binary.BigEndian, &e.stamp); err != nil || !o.unchangedSince(e.stamp) {
		return nil, errOutdated
	}

	buf := checkBuffers.Get().(*checkBuffer)
	defer checkBuffers.Put(buf)
	sum := initialSum(info.Name())
	for left := size + stampSize; left > 0; {
		n, err := io.ReadFull(file, buf[:min(left, int64(len(buf)))])
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		sum = crc32.Update(sum, castagnoli, buf[:n])
		left -= int64(n)
	}
	if sum != binary.BigEndian.Uint32(tail[stampSize:]) {
		return nil, errDamaged
	}
	return e, nil
}

// draft is an entry being written. After a failure, its file is removed and
// every Write returns the same error.
type draft struct {
	cache *Cache
	path  string   // where it will go
	file  *os.File // nil once it is closed
	size  int64
	sum   uint32
	err   error
}

// create starts an entry. The caller must keep or discard it.
func (c *Cache) create(o *original, kind string) *draft {
	name := o.key + kind
	d := &draft{cache: c, path: filepath.Join(c.dir, name), sum: initialSum(name)}
	d.file, d.err = c.createTemp(o.key + ".*" + draftKind)
	c.warn(d.err)
	return d
}

func (c *Cache) createTemp(pattern string) (*os.File, error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return nil, err
	}
	return os.CreateTemp(c.dir, pattern)
}

func (d *draft) Write(p []byte) (int, error) {
	if d.err != nil {
		return 0, d.err
	}
	d.size += int64(len(p))
	if d.size > d.cache.maxSize {
		d.err = errTooLarge
	} else {
		_, d.err = d.file.Write(p)
		d.cache.warn(d.err)
	}
	if d.err != nil {
		d.discard()
		return 0, d.err
	}
	d.sum = crc32.Update(d.sum, castagnoli, p)
	return len(p), nil
}

// keep puts the entry in place, unless writing it has failed.
func (d *draft) keep(s stamp) {
	if err := binary.Write(d, binary.BigEndian, s); err != nil {
		return
	}
	if err := binary.Write(d, binary.BigEndian, d.sum); err != nil {
		return
	}
	if err := d.closeAndRename(); err != nil {
		// A missing draft only means that the cache was cleared meanwhile.
		if !errors.Is(err, fs.ErrNotExist) {
			d.cache.warn(err)
		}
		d.discard()
		return
	}
	d.file = nil
	d.cache.added(d.path, d.size)
}

func (d *draft) closeAndRename() error {
	if err := d.file.Close(); err != nil {
		return err
	}
	return os.Rename(d.file.Name(), d.path)
}

// discard removes the draft's file. It does nothing to a draft that was kept.
func (d *draft) discard() {
	if d.file != nil {
		d.file.Close()
		_ = os.Remove(d.file.Name()) // if this fails, trim removes it later
		d.file = nil
	}
}
