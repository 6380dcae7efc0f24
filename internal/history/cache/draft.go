package cache

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

var errTooLarge = errors.New("larger than the cache")

// draft is an entry being written. After a failure, its file is removed and
// every Write returns the same error.
type draft struct {
	cache *Cache
	path  string   // where it will go
	file  *os.File // nil once it is closed
	size  int64
	err   error
}

// create starts an entry. The caller must keep or discard it.
func (c *Cache) create(key, kind string) *draft {
	d := &draft{cache: c, path: filepath.Join(c.dir, key+kind)}
	d.file, d.err = c.createTemp(key + ".*" + draftKind)
	c.warn(d.err)
	return d
}

func (c *Cache) createTemp(pattern string) (*os.File, error) {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return nil, err
	}
	return os.CreateTemp(c.dir, pattern)
}

func (d *draft) name() string { return filepath.Base(d.path) }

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
	return len(p), nil
}

// keep puts the entry in place, unless writing it has failed.
func (d *draft) keep() {
	if d.err != nil {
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
