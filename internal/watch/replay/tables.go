package replay

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/rib"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/text/timespec"
)

const (
	oldestDump = 24 * time.Hour
	// Unless collectors are named, dumps are read up to this size. All of RIS's are several times as large.
	dumpBytes = 1 << 30
)

// Baseline says what a replay knew at its start.
type Baseline struct {
	// Tables gives, for each collector whose table was read, the time at which the table stood so.
	Tables map[string]time.Time
	// Problem says why there are no tables, or why one is missing.
	Problem string
}

// Collectors returns the names of the Tables, in order.
func (b Baseline) Collectors() []string { return slices.Sorted(maps.Keys(b.Tables)) }

// Oldest returns the earliest time among the Tables, of which there must be one.
func (b Baseline) Oldest() time.Time {
	return slices.MinFunc(slices.Collect(maps.Values(b.Tables)), time.Time.Compare)
}

func (b Baseline) String() string {
	if len(b.Tables) == 0 {
		return "it knows only the routes that were announced since it began: " + b.Problem
	}
	text := fmt.Sprintf("it began from the routes at %s as of %s",
		strings.Join(b.Collectors(), ", "), timespec.RFC3339(b.Oldest()))
	if b.Problem != "" {
		text += "; " + b.Problem
	}
	return text
}

// loadTables gives the Tracker the routes that stand at Start. A table that cannot be had is
// no error, only a Problem. With mayLag, one is taken even if its updates end too soon.
func (r *replay) loadTables(ctx context.Context, mayLag bool) error {
	r.Baseline = Baseline{Tables: map[string]time.Time{}}
	wanted, err := filter.Source{AnyOf: slices.Concat(r.listedRoutes(), r.originsRoutes())}.Compile()
	if err != nil || len(wanted.Source().AnyOf) == 0 {
		r.Baseline.Problem = "there is nothing to look for"
		return err
	}
	dumps, err := r.chooseDumps(ctx)
	if err != nil {
		r.Baseline.Problem = err.Error()
		return ctx.Err()
	}
	for _, dump := range dumps {
		err := r.loadTable(ctx, dump, wanted, mayLag)
		if budget.IsRefusal(err) || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if err != nil {
			r.Baseline.Problem = fmt.Sprintf("the table of %s cannot be had: %v", dump.Collector, err)
		}
	}

	for _, watch := range r.Watches.Watches() {
		r.Tracker.SetTables(watch.ID, r.Baseline.Collectors())
	}
	for done := false; !done; {
		done = r.Tracker.Review(100_000)
		if err := r.collect(ctx); err != nil {
			return err
		}
	}
	return nil
}

// chooseDumps returns the latest dump of each collector whose table is to be read.
func (r *replay) chooseDumps(ctx context.Context) ([]archive.File, error) {
	reader := r.Tables.NewReader(nil)
	files, err := reader.Find(ctx, archive.Query{
		Start:      r.Start.Add(-oldestDump),
		End:        r.Start,
		Collectors: r.Collectors,
		Project:    r.Project,
		RIBs:       true,
	})
	if err != nil {
		return nil, err
	}
	if failures := reader.Report().Failures; len(files) == 0 && len(failures) > 0 {
		return nil, fmt.Errorf("the archives cannot be listed: %s", failures[0].Reason)
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("the archives have no table dump from the day before %s", timespec.RFC3339(r.Start))
	}

	latest := map[string]archive.File{}
	for _, file := range files {
		latest[file.Collector] = file
	}
	// RIS comes first, and of those rrc00, which has the most full feeds.
	byPreference := func(a, b string) int {
		return strings.Compare(strings.TrimPrefix(a, "rrc"), strings.TrimPrefix(b, "rrc"))
	}
	var chosen []archive.File
	var size int64
	for _, collector := range slices.SortedFunc(maps.Keys(latest), byPreference) {
		size += latest[collector].Size
		if size > dumpBytes && len(chosen) > 0 && len(r.Collectors) == 0 {
			break
		}
		chosen = append(chosen, latest[collector])
	}
	return chosen, nil
}

func (r *replay) loadTable(ctx context.Context, dump archive.File, wanted *filter.Filter, mayLag bool) error {
	at, err := r.lastWholeMoment(ctx, dump, mayLag)
	if err != nil {
		return err
	}
	reader := r.Tables.NewReader(nil)
	request := rib.Request{
		At:         at,
		Collectors: []string{dump.Collector},
		Query:      rows.Query{Filter: wanted, Layout: rows.Layout{Format: rows.MRT}},
	}
	_, err = rib.Rebuild(ctx, reader, request, func(block *rows.Block) error {
		if block.Len() == 0 {
			return nil
		}
		newWorker := func() mrt.Worker[updateBatch] { return &updateWorker{file: dump} }
		_, err := mrt.Scan(ctx, bytes.NewReader(block.Data), mrt.Options{Workers: 1}, newWorker,
			func(batch updateBatch, _ mrt.Stats) error {
				for _, entry := range batch.updates {
					r.Tracker.Load(entry)
				}
				return r.pay(ctx)
			})
		return err
	})
	if err != nil {
		return err
	}
	// The routes of a damaged table are still news, but it cannot show that any other has gone.
	if failures := reader.Report().Failures; len(failures) > 0 {
		return fmt.Errorf("only a part of it was read: %s: %s", failures[0].File, failures[0].Reason)
	}
	r.Baseline.Tables[dump.Collector] = at
	return nil
}

// lastWholeMoment returns Start if no updates are missing from a dump until then. Otherwise,
// with mayLag, it returns when the first are.
func (r *replay) lastWholeMoment(ctx context.Context, dump archive.File, mayLag bool) (time.Time, error) {
	if !r.Start.After(dump.Start) {
		return r.Start, nil
	}
	reader := r.Tables.NewReader(nil)
	query := archive.Query{Start: dump.Start, End: r.Start, Collectors: []string{dump.Collector}, Updates: true}
	if _, err := reader.FindCovering(ctx, query); err != nil {
		return time.Time{}, err
	}
	coverage := reader.CoverageOf(dump.Collector)
	switch {
	case !mayLag && len(coverage.Gaps) > 0:
		return time.Time{}, fmt.Errorf("the updates %s are missing", coverage.Gaps[0].Span)
	case !mayLag:
		return r.Start, nil
	case len(coverage.Gaps) > 0:
		return coverage.Gaps[0].Start, nil
	case len(coverage.Covered) > 0:
		return coverage.Covered[len(coverage.Covered)-1].Within(history.Span{End: r.Start}).End, nil
	}
	return dump.Start, nil
}
