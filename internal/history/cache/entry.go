package cache

import (
	"cmp"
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

// An entry on disk is its content, a stamp, and a CRC-32C of its name and both.
// The checksum also catches a power cut, so nothing is synced.
const sumSize = 4

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	stampSize  = int64(binary.Size(stamp{}))

	errDamaged  = errors.New("damaged")
	errOutdated = errors.New("outdated")
	errTooLarge = errors.New("larger than the cache")
)

var checkBuffers = sync.Pool{New: func() any { return new([256 << 10]byte) }}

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

// check reads all of file, since damage found later would cost a search rows.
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

	buf := checkBuffers.Get().(*[256 << 10]byte)
	defer checkBuffers.Put(buf)
	sum := crc32.Checksum([]byte(info.Name()), castagnoli)
	for left := size + stampSize; left > 0; {
		n, err := io.ReadFull(file, buf[:min(left, int64(len(buf)))])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		sum, left = crc32.Update(sum, castagnoli, buf[:n]), left-int64(n)
	}
	if sum != binary.BigEndian.Uint32(tail[stampSize:]) {
		return nil, errDamaged
	}
	return e, nil
}

// draft is an entry being written. After a failure it takes no more, and no
// longer takes up space.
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
	d := &draft{cache: c, path: filepath.Join(c.dir, name), sum: crc32.Checksum([]byte(name), castagnoli)}
	if d.err = os.MkdirAll(c.dir, 0o700); d.err == nil {
		d.file, d.err = os.CreateTemp(c.dir, o.key+".*"+draftKind)
	}
	c.warn(d.err)
	return d
}

func (d *draft) Write(p []byte) (int, error) {
	if d.err != nil {
		return 0, d.err
	}
	if d.size += int64(len(p)); d.size > d.cache.maxSize {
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
	_ = binary.Write(d, binary.BigEndian, s) // an error sticks
	if binary.Write(d, binary.BigEndian, d.sum) != nil {
		return
	}
	err := d.file.Close()
	if err == nil {
		err = os.Rename(d.file.Name(), d.path)
	}
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) { // the cache was cleared meanwhile
			d.cache.warn(err)
		}
		d.discard()
		return
	}
	d.file = nil
	d.cache.added(d.path, d.size)
}

// discard does nothing to a draft that was kept.
func (d *draft) discard() {
	if d.file != nil {
		d.file.Close()
		_ = os.Remove(d.file.Name()) // or it is swept later
		d.file = nil
	}
}
