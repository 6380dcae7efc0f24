package watch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/replay"
	"monocle/internal/watch/rules"
)

const (
	// The files of a gap are waited for this long.
	fillPatience = 24 * time.Hour
	// Only this much of a gap is read, at its end. The table shows what still stands of the rest.
	longestFill = 24 * time.Hour
	// Times that are this close are read together, since they are in the same files.
	joinWithin = 10 * time.Minute
	// The same files are read this often, if something in them keeps being lost.
	maxReadings = 4
)

// A fill is a time whose updates are to be read from the archives.
type fill struct {
	history.Span
	attempts
	// gapIDs are the stored gaps that it is for. Without any, only the routes that stand at
	// its end matter, and not the incidents that were over by then.
	gapIDs   []int64
	watchIDs map[int64]bool // nil for all

	// These are of the last listing.
	files     int
	isLagging bool
	readings  int // of those files

	wasRead bool
}

// addFill adds a fill, or widens a like one that is near it.
func (b *backfill) addFill(added *fill) {
	for _, f := range b.fills {
		isAlike := (f.gapIDs == nil) == (added.gapIDs == nil) && (f.watchIDs == nil) == (added.watchIDs == nil)
		isNear := added.Start.Sub(f.End) < joinWithin && f.Start.Sub(added.End) < joinWithin
		if !isAlike || !isNear || added.End.Sub(f.since) > joinWithin {
			continue
		}
		f.Start = time.UnixMicro(min(f.Start.UnixMicro(), added.Start.UnixMicro()))
		f.End = time.UnixMicro(max(f.End.UnixMicro(), added.End.UnixMicro()))
		f.gapIDs = append(f.gapIDs, added.gapIDs...)
		maps.Copy(f.watchIDs, added.watchIDs)
		f.readings = 0
		f.wasRead = f.wasRead && added.wasRead
		f.next = time.Time{}
		return
	}
	added.since = added.End
	b.fills = append(b.fills, added)
}

// fillGaps reads whatever files have appeared for the gaps, and for the other fills.
func (b *backfill) fillGaps(ctx context.Context) error {
	gaps, err := b.monitor.Store.openGaps(ctx)
	if err != nil {
		return err
	}
	for _, gap := range gaps {
		if !slices.ContainsFunc(b.fills, func(f *fill) bool { return slices.Contains(f.gapIDs, gap.ID) }) {
			b.addFill(&fill{Span: gap.span(), gapIDs: []int64{gap.ID}, wasRead: gap.State == PartlyFilled})
		}
	}
	b.mu.Lock()
	rechecks := b.rechecks
	b.rechecks = nil
	b.mu.Unlock()
	for _, span := range rechecks {
		b.addFill(&fill{Span: span})
	}

	b.fills = slices.DeleteFunc(b.fills, func(f *fill) bool {
		if !f.isDue() {
			return false
		}
		isOver, fillErr := b.try(ctx, f)
		err = errors.Join(err, fillErr)
		return isOver
	})
	return err
}

// try reads a fill's files if there are new ones. It reports whether there is no more to wait for.
func (b *backfill) try(ctx context.Context, f *fill) (isOver bool, err error) {
	if b.monitor.Archives == nil {
		return b.settle(ctx, f, Unfilled, b.monitor.NoArchives)
	}
	if time.Since(f.End) > fillPatience {
		if f.wasRead {
			return true, nil // It stays partly filled.
		}
		return b.settle(ctx, f, Unfilled, "its files were not in the archives a day later")
	}

	// Archives have whole seconds.
	span := history.Span{Start: f.Start.Truncate(time.Second), End: f.End.Truncate(time.Second).Add(time.Second - 1)}
	isCut := span.End.Sub(span.Start) > longestFill
	if isCut {
		span.Start = f.End.Add(-longestFill).Truncate(time.Second)
	}
	request := b.request(span, func(w *rules.Watch) bool { return f.watchIDs == nil || f.watchIDs[w.ID] })
	if request.Watches.IsEmpty() {
		return b.settle(ctx, f, Unfilled, "nothing is watched any more")
	}
	files, lagging, err := b.list(ctx, request)
	if isLagging := lagging != ""; files != f.files || isLagging != f.isLagging {
		f.files = files
		f.isLagging = isLagging
		f.readings = 0
	}
	if err != nil || files == 0 || f.readings >= maxReadings {
		return false, err
	}

	f.readings++
	loss, err := b.read(ctx, f, request)
	if err != nil {
		return false, err
	}
	f.wasRead = true
	if loss == "" {
		f.readings = maxReadings
		loss = lagging
	}
	if loss == "" && isCut {
		loss = "only the updates from " + timespec.RFC3339(span.Start) + " on were read"
	}
	if loss != "" {
		_, err = b.settle(ctx, f, PartlyFilled, loss)
		return false, err
	}
	return b.settle(ctx, f, Filled, "")
}

func (b *backfill) settle(ctx context.Context, f *fill, state GapState, message string) (isOver bool, err error) {
	if f.gapIDs != nil {
		err = b.monitor.Store.setGapState(ctx, f.gapIDs, state, message)
	}
	return err == nil, err
}

// list counts the files for a request, and names a collector that has yet to publish some.
func (b *backfill) list(ctx context.Context, request replay.Request) (count int, lagging string, err error) {
	reader := b.monitor.Archives.NewReader(nil)
	files, err := reader.FindCovering(ctx, archive.Query{
		Start:      request.Start.Add(-archiveLag), // Earlier files show which collectors there are.
		End:        request.End,
		Collectors: request.Collectors,
		Project:    request.Project,
		Updates:    true,
	})
	if err != nil {
		return 0, "", err
	}
	for _, coverage := range reader.Report().Coverage {
		for _, file := range files {
			if file.Collector == coverage.Collector && coverage.SpanOf(file).End.After(request.Start) {
				count++
			}
		}
		if covered := coverage.Covered; len(covered) == 0 || covered[len(covered)-1].End.Before(request.End) {
			lagging = fmt.Sprintf("the files of %s do not yet reach its end", coverage.Collector)
		}
	}
	return count, lagging, nil
}

// read replays a fill, and hands the result to the monitor. It says what was lost, if anything.
func (b *backfill) read(ctx context.Context, f *fill, request replay.Request) (loss string, err error) {
	reader := b.monitor.Archives.NewReader(nil)
	// The table only shows who had a prefix before an outage, and none fits in a short gap.
	if f.gapIDs == nil || request.End.Sub(request.Start) < rules.DefaultVisibilityHold {
		request.Tables = nil
	}
	err = b.withLease(ctx, func(ctx context.Context) error {
		result, err := replay.Run(ctx, reader, request)
		if err != nil {
			return err
		}
		past := rules.Past{Tracker: result.Tracker, Tables: result.Baseline.Tables}
		if f.gapIDs != nil {
			past.Missed, err = b.monitor.Store.withoutKnown(ctx, begunWithin(request, result.Incidents))
			if err != nil {
				return err
			}
		}
		if result.Truncated {
			loss = fmt.Sprintf("it has more than %d incidents", rules.MaxOpen)
		}
		return b.deliver(ctx, past)
	})
	if failures := reader.Report().Failures; len(failures) > 0 {
		loss = failures[0].File + ": " + failures[0].Reason
	}
	return loss, err
}

// begunWithin returns the incidents that began in the request's time, and that their watches were there for.
func begunWithin(request replay.Request, incidents []*rules.Incident) []*rules.Incident {
	created := map[int64]int64{}
	for _, watch := range request.Watches.Watches() {
		created[watch.ID] = watch.Created
	}
	return slices.DeleteFunc(incidents, func(in *rules.Incident) bool {
		wasOverBeforeWatch := !in.IsOpen() && in.Closed < created[in.WatchID]-time.Second.Microseconds()
		return in.FirstSeen < request.Start.UnixMicro() || wasOverBeforeWatch
	})
}
