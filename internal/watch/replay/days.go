package replay

import (
	"context"
	"time"

	"monocle/internal/history"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

// DailyFacts returns the Facts of a day. A replay uses them until it asks for the next day's.
type DailyFacts func(context.Context, rpki.Day) (rules.Facts, error)

// DaysOf returns the days whose facts a replay needs. A window that ends at
// midnight does not need the day that begins then, nor does any need a day to come.
func DaysOf(window history.Span, now time.Time) rpki.DayRange {
	today := rpki.DayOf(now)
	first := min(rpki.DayOf(window.Start), today)
	last := min(rpki.DayOf(window.End.Add(-time.Microsecond)), today)
	return rpki.DayRange{First: first, Last: max(first, last)}
}

// advance moves the Tracker's clock. At each midnight on the way, it judges the
// standing routes by the new day's facts.
func (r *replay) advance(ctx context.Context, micros int64) error {
	for r.Daily != nil && r.Days.First < min(r.Days.Last, rpki.DayOfMicros(micros)) {
		r.Days.First++
		facts, err := r.Daily(ctx, r.Days.First)
		if err != nil {
			return err
		}
		r.Tracker.Advance(r.Days.First.Start().UnixMicro())
		r.Tracker.SetFacts(facts)
		for done := false; !done; {
			done = r.Tracker.Review(100_000)
			if err := r.collect(ctx); err != nil {
				return err
			}
		}
	}
	r.Tracker.Advance(micros)
	return nil
}
