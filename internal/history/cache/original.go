package cache

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"os"
	"path/filepath"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/history/archive"
)

// settlesAfter is how long past its last element a collector may still be
// writing a file, or an archive publishing it.
const settlesAfter = time.Hour

// stamp says which state of a file an entry was made from.
type stamp struct {
	Size     int64 // as stored, before decompression
	Modified int64 // local: in nanoseconds
	Listed   int64 // remote: the size in the listing, which may be rounded or 0
	Settled  bool  // remote: it was too old to grow any more
}

const stampSize = 3*8 + 1

// seal returns the stored form of s, for the entry of that name.
func (s stamp) seal(name string) []byte {
	stored, _ := binary.Append(nil, binary.BigEndian, s) // It cannot fail for fields of fixed size.
	return appendSum(stored, name)
}

func decodeStamp(stored []byte) (s stamp) {
	_, _ = binary.Decode(stored, binary.BigEndian, &s) // The caller has checked its length.
	return s
}

// original is a file of an archive, as it is now.
type original struct {
	key        string // names its entries
	path       string // empty if it is remote
	listedSize fetch.ListedSize
	stamp
}

// identify returns the present state of f. It returns nil for what cannot be
// cached, such as a pipe, a growing recording or a file that the policy forbids, and
// if the cache is off.
func (c *Cache) identify(f archive.File) *original {
	if c.IsOff() || f.Growing {
		return nil
	}
	if fetch.IsURL(f.Location) {
		return c.identifyRemote(f)
	}
	return c.identifyLocal(f.Location)
}

// listedSizeOf returns the size that a download of f should have.
func listedSizeOf(f archive.File) fetch.ListedSize {
	end := f.End
	if !end.After(f.Start) {
		end = f.Start.Add(time.Hour) // a dump takes a while to write
	}
	return fetch.ListedSize{Bytes: f.Size, Exact: f.ExactSize, MayGrow: time.Since(end) <= settlesAfter}
}

func (c *Cache) identifyRemote(f archive.File) *original {
	listed := listedSizeOf(f)
	name := f.Location
	if c.policy != nil {
		name += c.policy.HostsKey() // so that a file fetched under another policy is not served
	}
	return &original{
		key:        keyOf(name),
		listedSize: listed,
		stamp:      stamp{Listed: f.Size, Settled: !listed.MayGrow},
	}
}

func (c *Cache) identifyLocal(location string) *original {
	path, err := filepath.Abs(location)
	if err != nil {
		return nil
	}
	if c.policy != nil && c.policy.CheckPath(location) != nil {
		return nil
	}
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	return &original{
		key:   keyOf(path),
		path:  path,
		stamp: stamp{Size: info.Size(), Modified: info.ModTime().UnixNano()},
	}
}

func (o *original) isRemote() bool { return o.path == "" }

func keyOf(location string) string {
	sum := sha256.Sum256([]byte(location))
	return hex.EncodeToString(sum[:16])
}

// unchangedSince reports whether an entry with that stamp still describes o.
func (o *original) unchangedSince(then stamp) bool {
	switch {
	case !o.isRemote():
		return o.stamp == then
	case o.listedSize.Check(then.Size) != nil:
		return false
	case o.Listed > 0 && o.Listed == then.Size:
		return true
	}
	// A rounded size, or none, would not show that a young file has grown.
	return then.Settled && (o.Listed == 0 || o.Listed == then.Listed)
}
