// Package search turns many MRT files into one stream of rows, or into counts.
package search

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
	"monocle/internal/text/timespec"
)

// Collectors dump their tables at least this often.
const dumpInterval = 8 * time.Hour

// Search is a list of files and their Reader. A file that fails does not fail the
// search, but is named in the Reader's report.
type Search struct {
	Reader *history.Reader
	Files  []archive.File // in the order of an archive.Listing
}

// Find returns the Search of the files for q. If there are none, it warns.
func Find(ctx context.Context, reader *history.Reader, q archive.Query) (Search, error) {
	files, err := reader.FindCovering(ctx, q)
	if err != nil {
		return Search{}, err
	}
	if len(files) == 0 {
		start, end := timespec.RFC3339(q.Start), timespec.RFC3339(q.End)
		reader.Warnf("no files cover %s to %s, so nothing was searched", start, end)
		if !q.Updates {
			suggestNearestDump(ctx, reader, q)
		}
	}
	reader.Expect(files)
	return Search{Reader: reader, Files: files}, nil
}

// suggestNearestDump names a dump close to the window. Dumps are hours apart and
// often late, so a short window easily misses them.
func suggestNearestDump(ctx context.Context, reader *history.Reader, q archive.Query) {
	wider := q
	wider.Start = q.Start.Add(-dumpInterval)
	wider.End = q.End.Add(dumpInterval)
	dumps, err := reader.Find(ctx, wider)
	if err != nil || len(dumps) == 0 {
		return
	}
	nearest := slices.MinFunc(dumps, func(a, b archive.File) int {
		return cmp.Compare(a.Start.Sub(q.Start).Abs(), b.Start.Sub(q.Start).Abs())
	})
	reader.Warnf("the nearest table dump is %s's of %s", nearest.Collector, timespec.RFC3339(nearest.Start))
}

// Unordered calls emit with the rows as they are found, from several goroutines
// at once. A block is valid until emit returns.
func (s Search) Unordered(ctx context.Context, q rows.Query, emit func(*rows.Block) error) error {
	return s.unordered(ctx, history.Request{Query: q}, func(matches history.Matches) error {
		return emit(matches.Rows)
	})
}

// Count adds the elements that pass wanted to counts.
func (s Search) Count(ctx context.Context, wanted *filter.Filter, counts *tally.Tally) error {
	request := history.Request{Query: rows.Query{Filter: wanted}, Counts: &counts.Options}
	var mu sync.Mutex
	memory := budget.NewHold(ctx)
	return s.unordered(ctx, request, func(matches history.Matches) error {
		mu.Lock()
		defer mu.Unlock()
		counts.Add(matches.Counts)
		return memory.Set(ctx, counts.Memory())
	})
}

func (s Search) unordered(ctx context.Context, request history.Request, emit func(history.Matches) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	pass, err := s.Reader.Search(ctx, s.Files, request)
	if err != nil {
		return err
	}
	return pass.Unordered(ctx, emit)
}
