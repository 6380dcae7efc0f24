// Package rib rebuilds collectors' routing tables at a moment, each from a dump
// and the updates since.
//
// A dump can have tens of millions of entries, so it is never held. The updates
// are replayed first, and the dump is then streamed past what they changed.
package rib

import (
	"context"
	"fmt"
	"strings"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/route/rows"
	"monocle/internal/route/rowsort"
	"monocle/internal/text/timespec"
)

// Request says which tables to rebuild, and which of their routes are wanted.
type Request struct {
	At         time.Time
	Collectors []string // if empty, those that were active at that time
	Project    string

	// Query's filter applies to the routes as they stand at that time.
	Query        rows.Query
	Origins      map[uint32]bool // if not nil, a route must have one of these origins
	FullFeedOnly bool
}

// Table says what one collector's table was built from.
type Table struct {
	Collector string
	Dump      *archive.File  // nil if there is none
	Updates   []archive.File // those that were applied, in whole or in part
	Gaps      []history.Gap  // the times whose updates were not all applied
}

// Rebuild calls emit with the routes that stand at the requested time. A block is
// valid until emit returns. Even with an error, Rebuild returns the tables that
// it began.
func Rebuild(
	ctx context.Context,
	reader *history.Reader,
	request Request,
	emit func(*rows.Block) error,
) ([]Table, error) {
	sources, err := locate(ctx, reader, request)
	if err != nil {
		return nil, err
	}
	files := filesToRead(sources, request)
	if len(files) == 0 {
		return nil, noDumpError(ctx, reader, request)
	}
	reader.Expect(files)

	var tables []Table
	var withoutStates []string
	rebuildAll := func(emit func(*rows.Block) error) error {
		for _, source := range sources {
			b := builder{reader: reader, request: request, source: source, emit: emit}
			err := b.build(ctx)
			tables = append(tables, b.table)
			if b.logsNoStates {
				withoutStates = append(withoutStates, source.collector)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if request.Query.OrderBy == "" {
		err = rebuildAll(emit)
	} else {
		err = rowsort.Sort(ctx, request.Query, rebuildAll, emit)
	}
	warnOfUnloggedSessions(reader, withoutStates)
	return tables, err
}

func filesToRead(sources []source, request Request) []archive.File {
	var files []archive.File
	for _, source := range sources {
		if source.dump == nil {
			continue
		}
		files = append(files, source.updates...)
		files = append(files, *source.dump)
		if request.FullFeedOnly {
			files = append(files, *source.dump) // It is read once more, to count the routes.
		}
	}
	return files
}

// noDumpError says that there is nothing to build on, and why if that is known.
func noDumpError(ctx context.Context, reader *history.Reader, request Request) error {
	advice := "check the time, the collector and the archive"
	later, _ := reader.Find(ctx, archive.Query{ // Without an answer, the general advice will do.
		Start:      request.At,
		End:        request.At.Add(day),
		Collectors: request.Collectors,
		Project:    request.Project,
		RIBs:       true,
	})
	if len(later) > 0 {
		advice = fmt.Sprintf("the next is %s's at %s", later[0].Collector, timespec.RFC3339(later[0].Start))
	}

	// Perhaps something could not be listed, or a collector's name is mistyped.
	report := reader.Report()
	hints := report.Warnings
	if len(report.Failures) > 0 {
		hints = append(hints, report.Failures[0].File+": "+report.Failures[0].Reason)
	}
	hints = append(hints, advice)
	return fmt.Errorf("found no table dump in the %s; %s", describeLookBack(request.At), strings.Join(hints, "; "))
}

func describeLookBack(at time.Time) string {
	return fmt.Sprintf("%d days up to %s", maxLookBack/day, timespec.RFC3339(at))
}
