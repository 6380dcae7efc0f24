// Package cache reads the files of an archive. It keeps an indexed copy of each, so
// that the next query reads little more than its answer.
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
// the decoder that would give a file other elements.
const subdirectory = "mrt-v3"

// oldSubdirectories are those of earlier formats. Their entries are removed unread.
var oldSubdirectories = []string{"mrt-v1", "mrt-v2"}

// The kinds of file in the directory, by extension.
const (
	entryKind = ".routes"
	noteKind  = ".note"
	draftKind = ".draft"

	// Earlier formats kept a file's copy and its index apart.
	oldCopyKind  = ".copy"
	oldIndexKind = ".summary"
)

var ourName = regexp.MustCompile(`^[0-9a-f]{32}\.(routes|note|copy|summary|\d+\.draft)$`)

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
	oldDirs []string
	maxSize int64
	fetcher *fetch.Fetcher
	policy  *fetch.Policy
	log     *slog.Logger
	warning sync.Once
	cleanup sync.Once // of oldDirs

	mu        sync.Mutex
	allowance int64 // bytes that may be added before the directory is listed again
}

// New returns a Cache. It touches the disk only when used.
func New(opts Options) *Cache {
	var oldDirs []string
	for _, name := range oldSubdirectories {
		oldDirs = append(oldDirs, filepath.Join(opts.Dir, name))
	}
	return &Cache{
		dir:     filepath.Join(opts.Dir, subdirectory),
		oldDirs: oldDirs,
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
	case entryKind:
		u.Files++
		u.Indexes++
	case oldCopyKind:
		u.Files++
	case oldIndexKind:
		u.Indexes++
	}
	u.Bytes += file.Size()
}

// Usage returns what the cache holds, in its present format or an earlier one.
func (c *Cache) Usage() (Usage, error) {
	var held Usage
	files, err := list(append([]string{c.dir}, c.oldDirs...)...)
	for _, file := range files {
		held.add(file)
	}
	return held, err
}

// Clear removes the cache's own files and returns what they were. Searches that
// are running are not disturbed.
func (c *Cache) Clear() (Usage, error) {
	defer c.removeOldDirs()
	return removeOwnFiles(append([]string{c.dir}, c.oldDirs...)...)
}

// removeOldFormats frees the space that earlier versions used, which the bound does not count.
func (c *Cache) removeOldFormats() {
	defer c.removeOldDirs()
	if _, err := removeOwnFiles(c.oldDirs...); err != nil {
		c.log.Debug("cannot remove the cache of an earlier version", "error", err)
	}
}

// removeOldDirs removes the directories of earlier formats if they are empty.
func (c *Cache) removeOldDirs() {
	for _, dir := range c.oldDirs {
		// A link is the user's own, and would be removed whatever is behind it.
		if info, err := os.Lstat(dir); err == nil && info.IsDir() {
			_ = os.Remove(dir)
		}
	}
}

// removeOwnFiles removes the files that the cache wrote in dirs, and returns what they were.
func removeOwnFiles(dirs ...string) (Usage, error) {
	var removed Usage
	files, err := list(dirs...)
	for _, file := range files {
		removeErr := file.remove()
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

// ownFile is a file that the cache wrote.
type ownFile struct {
	fs.FileInfo
	dir string
}

// list returns the cache's own files in dirs. With an error, it returns those that it could read.
func list(dirs ...string) (files []ownFile, firstErr error) {
	for _, dir := range dirs {
		entries, err := os.ReadDir(dir)
		if firstErr == nil && !errors.Is(err, fs.ErrNotExist) {
			firstErr = err
		}
		for _, entry := range entries {
			if !entry.Type().IsRegular() || !ourName.MatchString(entry.Name()) {
				continue
			}
			if info, err := entry.Info(); err == nil { // or another process has removed it
				files = append(files, ownFile{FileInfo: info, dir: dir})
			}
		}
	}
	return files, firstErr
}

func (f ownFile) remove() error {
	err := os.Remove(filepath.Join(f.dir, f.Name()))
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
	margin := evictionMargin(c.maxSize)
	used := c.trim(filepath.Base(path), margin)
	c.allowance = min(margin, c.maxSize-used)
}

// evictionMargin is how much of the cache an eviction frees.
func evictionMargin(maxSize int64) int64 { return maxSize / 16 }

// trim removes abandoned drafts. If the entries are over the bound, it removes
// the least recently used, other than newest, until margin is free. It returns
// the size of those that remain.
func (c *Cache) trim(newest string, margin int64) (size int64) {
	files, err := list(c.dir)
	c.warn(err)
	var entries []ownFile
	for _, file := range files {
		if !isDraft(file) {
			entries = append(entries, file)
			size += file.Size()
		} else if time.Since(file.ModTime()) > abandonedAfter {
			c.warn(file.remove())
		}
	}
	if size <= c.maxSize {
		return size
	}

	slices.SortFunc(entries, func(a, b ownFile) int { return a.ModTime().Compare(b.ModTime()) })
	for _, entry := range entries {
		if size <= c.maxSize-margin {
			break
		}
		if entry.Name() == newest {
			continue
		}
		if err := entry.remove(); err == nil {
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
