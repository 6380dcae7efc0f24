package cache

import (
	"os"
	"path/filepath"
	"slices"
)

// LoadNote returns what StoreNote last stored under a name, or nil. A note is a little
// that has been learnt of an archive, and is removed as entries are.
func (c *Cache) LoadNote(name string) []byte {
	if c.maxSize == 0 {
		return nil
	}
	path := filepath.Join(c.dir, keyOf(name)+noteKind)
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	data, _ := os.ReadFile(path) // What cannot be read fails its checksum.
	note, ok := cutSum(data, info.Name())
	if !ok {
		c.drop(path, errDamaged)
		return nil
	}
	markUse(path, info)
	return note
}

// StoreNote replaces the note of that name, if the cache can be written.
func (c *Cache) StoreNote(name string, note []byte) {
	if c.maxSize == 0 {
		return
	}
	d := c.create(keyOf(name), noteKind)
	defer d.discard()
	_, _ = d.Write(appendSum(slices.Clip(note), d.name())) // The draft remembers a failure.
	d.keep()
}
