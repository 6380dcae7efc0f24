package irrdata

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/fetch"
	"monocle/internal/irr/nrtm"
)

// While NRTM fails, a schedule downloads a fresh source's dump at most this often.
const minDumpInterval = time.Hour

// fallbacks remembers, by source, what the polls of this process have done about a failing NRTM server.
type fallbacks struct {
	mu         sync.Mutex
	downloaded map[string]time.Time
	logged     map[string]string // the latest note in the log
}

// allowDownload reports whether the interval has passed since it last allowed one.
func (f *fallbacks) allowDownload(source string, interval time.Duration) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last, ok := f.downloaded[source]; ok && time.Since(last) < interval {
		return false
	}
	if f.downloaded == nil {
		f.downloaded = map[string]time.Time{}
	}
	f.downloaded[source] = time.Now()
	return true
}

// isNews records a note, and reports whether it differs from the source's previous one.
func (f *fallbacks) isNews(source, note string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.logged == nil {
		f.logged = map[string]string{}
	}
	previous := f.logged[source]
	f.logged[source] = note
	return note != previous
}

// fallBackToDump refreshes a source from its dump, because asking its NRTM server failed.
func (m *Mirror) fallBackToDump(
	ctx context.Context, u *dataset.Update, source Source, old *Status, failure error,
) error {
	// A reply that broke off is likely to be whole next time, so the dump is only for a mirror that is going stale.
	isFresh := m.isFresh(old)
	if len(source.From) == 0 || (isFresh && errors.Is(failure, nrtm.ErrTruncated)) {
		return failure
	}
	note := func(outcome string) {
		text := fmt.Sprintf("%s cannot be followed from serial %d, %s: %v", source.Name, old.Serial, outcome, failure)
		u.Notef("%s", text)
		if u.Scheduled && m.fallbacks.isNews(source.Name, text) { // No one reads the notes of a poll.
			m.Catalog.Log.Warn("NRTM failed", "reason", text)
		}
	}

	// The serial is a few bytes, and tells whether the dump is worth its download.
	serial := dumpSerial(ctx, u, source)
	if isFresh && serial > 0 {
		// Only if the registry has restarted its serials is a lower one the later.
		refusal, _ := errors.AsType[nrtm.RefusalError](failure)
		isOlder := serial < old.Serial && !refusal.EndsBefore(old.Serial)
		if isOlder || (serial == old.Serial && u.Scheduled) {
			note("and stays as it is until its dump is newer")
			return nil
		}
	}
	if u.Scheduled && !m.fallbacks.allowDownload(source.Name, min(minDumpInterval, m.TTL/2)) {
		if isFresh {
			return nil
		}
		return failure
	}

	note("so its dump is used")
	return m.loadFiles(ctx, u, source, old, serial)
}

// lacksFiles reports whether a source was loaded from only some of the files that it has now,
// as when a preset gains a class. NRTM would never bring the objects of the others.
func lacksFiles(old *Status, source Source) bool {
	for _, origin := range old.Origins {
		isSame := func(location string) bool { return fetch.Redact(location) == origin.Location }
		if !slices.ContainsFunc(source.From, isSame) {
			return false
		}
	}
	return len(old.Origins) > 0 && len(old.Origins) < len(source.From)
}
