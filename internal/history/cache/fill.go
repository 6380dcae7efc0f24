package cache

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/internal/bgp"
	"monocle/internal/history/archive"
	"monocle/internal/mrt"
)

// ErrOff says that there is no cache to fill.
var ErrOff = errors.New("the cache is off (cache.max_size is 0), so nothing can be indexed")

// Holding says whether a cache holds a file's entry. Only Fill and Check give one.
type Holding struct {
	Bytes int64 // of the entry; 0 if there is none
	// TooRecent says that the file may still grow unseen, which is likely why it has no entry.
	TooRecent bool

	CacheID string // tells apart the caches of several workers
	MaxSize int64
}

// Room returns how many bytes of entries the cache keeps through an eviction.
func (h Holding) Room() int64 { return h.MaxSize - evictionMargin(h.MaxSize) }

var hostname = sync.OnceValue(func() string {
	name, _ := os.Hostname() // Without one, the directory alone names a cache.
	return name
})

// IsOff reports whether the cache keeps nothing.
func (c *Cache) IsOff() bool { return c.maxSize == 0 }

// Check says whether the cache has an up-to-date entry for a file, which it does not read.
func (c *Cache) Check(file archive.File) Result { return c.check(file, false) }

// check can also count the entry as just used, which makes it the last to be evicted.
func (c *Cache) check(file archive.File, use bool) Result {
	result := Result{Holding: Holding{CacheID: keyOf(hostname() + "\x00" + c.dir), MaxSize: c.maxSize}}
	o := c.identify(file)
	if o == nil {
		result.Holding.TooRecent = file.Growing
		return result
	}
	stored := c.open(o)
	if stored == nil {
		result.Holding.TooRecent = o.isRemote() && !o.Settled && !file.ExactSize
		return result
	}
	defer stored.close()
	if use {
		_ = os.Chtimes(stored.path, time.Time{}, time.Now()) // A read-only cache evicts nothing.
	}
	result.Stats = stored.index.Stats
	result.Cached = true
	result.Holding.Bytes = stored.tailOffset + int64(len(stored.tail))
	return result
}

// DropIfDamaged reads all of a file's entry, and removes it unless it is whole.
func (c *Cache) DropIfDamaged(file archive.File) {
	o := c.identify(file)
	if o == nil {
		return
	}
	stored := c.open(o)
	if stored == nil {
		return
	}
	err := stored.index.Verify()
	stored.close()
	if err != nil {
		c.drop(stored.path, err)
	}
}

// Fill makes the entry for a file, unless there is one. Unlike Scan, it fails if the entry
// cannot be kept. A file that is cut short or too recent gets none either, and the Result says so.
func (c *Cache) Fill(ctx context.Context, r Request) (Result, error) {
	if c.maxSize == 0 {
		return Result{}, ErrOff
	}
	before := c.check(r.File, true)
	if before.Cached {
		return before, nil
	}
	// There is no use in a download that has nowhere to go.
	trial := c.create(keyOf(r.File.Location), entryKind)
	trial.discard()
	if trial.err != nil {
		return before, fmt.Errorf("cannot write to the cache: %w", trial.err)
	}

	newWorker := func() mrt.Worker[struct{}] { return discarder{} }
	result, err := Scan(ctx, c, r, newWorker, func(struct{}) error { return nil })
	result.Holding = c.Check(r.File).Holding
	if err == nil && !result.Truncated && !result.Holding.TooRecent && result.Holding.Bytes == 0 {
		const format = "it was read but not kept: the cache (cache.max_size is %s) is too small for it, " +
			"the disk is full, or the file has changed"
		err = fmt.Errorf(format, humanize.IBytes(uint64(c.maxSize)))
	}
	return result, err
}

// discarder is the worker of a scan that is only for the entry that it leaves.
type discarder struct{}

func (discarder) Element(*bgp.Element) {}

func (discarder) Flush() struct{} { return struct{}{} }
