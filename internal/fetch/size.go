package fetch

import (
	"context"
	"errors"
	"fmt"
	"path"
	"strings"
	"time"
)

// A wrong size is often the listing's mistake, which no number of tries would mend.
const maxSizeRetries = 2

// ErrWrongSize means that a download is empty, or is not as large as it was listed.
var ErrWrongSize = errors.New("the download has the wrong size")

// ListedSize is what an index says of a remote file's size. With the zero value,
// every size is right but 0.
type ListedSize struct {
	Bytes   int64 // 0 if unknown
	Exact   bool  // Bytes is not rounded
	MayGrow bool  // the file may have been written to since it was listed
}

// Check returns an error that wraps ErrWrongSize if a download of this size cannot be the listed file.
func (l ListedSize) Check(size int64) error {
	tooLarge := l.Exact && !l.MayGrow && l.Bytes > 0 && size > l.Bytes
	if size > 0 && size >= l.smallest() && !tooLarge {
		return nil
	}
	if l.Bytes == 0 {
		return fmt.Errorf("%w: it is empty", ErrWrongSize)
	}
	about := "about "
	if l.Exact {
		about = ""
	}
	return fmt.Errorf("%w: %d bytes, where the listing gives %s%d", ErrWrongSize, size, about, l.Bytes)
}

// smallest returns the least size that the listed one can stand for. A rounded size
// has no upper bound, since a broker may keep the size that it saw first.
func (l ListedSize) smallest() int64 {
	if l.Exact {
		return l.Bytes
	}
	// With two digits, and a megabyte of either size, a listing is at most a tenth too high.
	smallest := l.Bytes / 8 * 7
	if hasOneDigit(l.Bytes) {
		smallest = l.Bytes / 3 * 2 // "2M" may be 1.5 million bytes.
	}
	if l.Bytes%1024 == 0 || l.Bytes%1000 == 0 {
		// Some round every size up to a whole kilobyte.
		smallest = min(smallest, l.Bytes-1024)
	}
	return smallest
}

// hasOneDigit reports whether a size could have been listed as "2K", "2M" or "2G".
func hasOneDigit(size int64) bool {
	for _, unit := range []int64{1e3, 1 << 10, 1e6, 1e3 << 10, 1 << 20, 1e9, 1 << 30} {
		if size%unit == 0 && size/unit < 10 {
			return true
		}
	}
	return false
}

// OpenListed is Open for a file that must not be empty if it is a download, and must
// have the listed size. It downloads the file again if the size is wrong. If it stays
// wrong, an empty file is an error. Any other is opened, because what it holds may
// be sound, and the caller must call CheckSize after reading it.
func (f *Fetcher) OpenListed(ctx context.Context, location string, policy *Policy, listed ListedSize) (*Source, error) {
	for failures := 0; ; failures++ {
		source, err := f.Open(ctx, location, policy)
		if err != nil {
			return nil, err
		}
		if d, ok := source.in.(*download); ok && listed.Bytes > 0 && d.size() < 0 {
			// The server has not stated a size. What is read cannot be taken back, so
			// nothing is read until the size is known.
			<-d.done
		}
		sizeErr := source.CheckSize(listed)
		isLastTry := failures >= min(f.opts.Retries, maxSizeRetries)
		if sizeErr == nil || (isLastTry && source.Size() > 0) {
			return source, nil
		}
		source.Close()
		if isLastTry {
			return nil, sizeErr
		}

		delay, _ := retryDelay(sizeErr, failures)
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// CheckSize compares a download with its listing. It returns nil for a local file,
// and for a download whose size is not known.
func (s *Source) CheckSize(listed ListedSize) error {
	if _, ok := s.in.(*download); !ok {
		return nil
	}
	size := s.StoredSize()
	if size < 0 {
		return nil
	}
	return listed.Check(size)
}

// StoredSize returns the size of the file as its server stores it, or -1 while that
// is unknown. It differs from Size if the server compressed the file to send it.
func (s *Source) StoredSize() int64 {
	d, ok := s.in.(*download)
	if !ok || len(s.layers) == 1 || s.Size() == 0 {
		return s.Size()
	}
	// Some servers declare a file's own compression as its Content-Encoding.
	if HasCompressedName(d.url.Path) && s.layers[1].Format() == "plain" {
		return s.Size()
	}
	return s.decodedSize.Load()
}

// HasCompressedName reports whether a path has the extension of a compression format.
func HasCompressedName(name string) bool {
	switch strings.ToLower(path.Ext(name)) {
	case ".gz", ".bz2", ".xz", ".zst":
		return true
	}
	return false
}
