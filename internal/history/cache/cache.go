// Package cache reads the files of an archive. It keeps an index of each,
// and a copy that is quick to decode, so that the next search costs little.
package cache

import (
	"cmp"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"time"

	"monocle/internal/fetch"
)

// subdirectory must change with the form of an entry, and with any change to
// the decoder that would give a file another index.
const subdirectory = "mrt-v2"

// The kinds of file in the directory, by extension.
const (
	copyKind  = ".copy"
	indexKind = ".summary"
	draftKind = ".draft"
)

var ourName = regexp.MustCompile(`^[0-9a-f]{32}\.(copy|summary|\d+\.draft)$`)

// A draft that nobody has written to for this long was left by a crash.
const abandonedAfter = time.Hour

// Options configure a Cache.
type Options struct {
	Dir     string // the cache makes a directory of its own in it
	MaxSize int64  // in bytes; 0 for no cache
	Fetcher *fetch.Fetcher
	Policy  *fetch.Policy // what may be read; nil allows anything
	Log     *slog.Logger  // may be nil
}

// Cache is safe for concurrent use, and processes may share its directory. They
// need no lock: an entry is renamed into place whole, and checked on each use.
type Cache struct {
	dir     string
	maxSize int64
	fetcher *fetch.Fetcher
	policy  *fetch.Policy
	log     *slog.Logger
	warning sync.Once

	mu        sync.Mutex
	allowance int64 // bytes that may be added before the directory is listed again
}

// New returns a Cache. It touches the disk only when used.
func New(opts Options) *Cache {
	return &Cache{
		dir:     filepath.Join(opts.Dir, subdirectory),
		maxSize: opts.MaxSize,
		fetcher: opts.Fetcher,
		policy:  opts.Policy,
		log:     cmp.Or(opts.Log, slog.New(slog.DiscardHandler)),
	}
}

// Usage counts copies of files, indexes, and the space that both take.
type Usage struct{ Files, Indexes, Bytes int64 }

func (u *Usage) add(file fs.FileInfo) {
	switch filepath.Ext(file.Name()) {
	case copyKind:
		u.Files++
	case indexKind:
		u.Indexes++
	}
	u.Bytes += file.Size()
}

// Usage returns what the cache holds.
func (c *Cache) Usage() (Usage, error) {
	var held Usage
	files, err := c.list()
	for _, file := range files {
		held.add(file)
	}
	return held, err
}

// Clear removes the cache's own files and returns what they were. Searches that
// are running are not disturbed.
func (c *Cache) Clear() (Usage, error) {
	var removed Usage
	files, err := c.list()
	for _, file := range files {
		removeErr := c.remove(file)
		if removeErr == nil {
			removed.add(file)
			continue
		}
		// Windows cannot remove a draft that is being written, which is no failure.
		if err == nil && !isDraft(file) {
			err = removeErr
		}
	}
	return removed, err
}

func isDraft(file fs.FileInfo) bool { return filepath.Ext(file.Name()) == draftKind }

// list returns the cache's own files. With an error, it returns those that it could read.
func (c *Cache) list() ([]fs.FileInfo, error) {
	entries, err := os.ReadDir(c.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var files []fs.FileInfo
	for _, entry := range entries {
		if !entry.Type().IsRegular() || !ourName.MatchString(entry.Name()) {
			continue
		}
		if info, err := entry.Info(); err == nil { // or another process has removed it
			files = append(files, info)
		}
	}
	return files, err
}

func (c *Cache) remove(file fs.FileInfo) error {
	err := os.Remove(filepath.Join(c.dir, file.Name()))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// added accounts for a new entry, and evicts others if the cache is too large.
func (c *Cache) added(path string, size int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.allowance -= size
	if c.allowance >= 0 {
		return
	}

	// The margin keeps listings infrequent. It also bounds how far this process
	// can overshoot because of entries that other processes have added.
	margin := c.maxSize / 16
	used := c.trim(filepath.Base(path), margin)
	c.allowance = min(margin, c.maxSize-used)
}

// trim removes abandoned drafts. If the entries are over the bound, it removes
// the least recently used, other than newest, until margin is free. It returns
// the size of those that remain.
func (c *Cache) trim(newest string, margin int64) (size int64) {
	files, err := c.list()
	c.warn(err)
	var entries []fs.FileInfo
	for _, file := range files {
		if !isDraft(file) {
			entries = append(entries, file)
			size += file.Size()
		} else if time.Since(file.ModTime()) > abandonedAfter {
			c.warn(c.remove(file))
		}
	}
	if size <= c.maxSize {
		return size
	}

	slices.SortFunc(entries, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, entry := range entries {
		if size <= c.maxSize-margin {
			break
		}
		if entry.Name() == newest {
			continue
		}
		if err := c.remove(entry); err == nil {
			size -= entry.Size()
		}
	}
	return size
}

// warn logs the first failure to write. A search goes on without the cache.
func (c *Cache) warn(err error) {
	if err == nil {
		return
	}
	c.warning.Do(func() {
		c.log.Warn("cannot write to the cache, so the next search will be no faster", "error", err)
	})
}
