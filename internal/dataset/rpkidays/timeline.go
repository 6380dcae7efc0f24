package rpkidays

import (
	"context"
	"math/bits"

	"github.com/uptrace/bun"

	"monocle/internal/budget"
	"monocle/internal/rpki"
)

// These estimate bytes of memory for one VRP.
const (
	timelineMemory = indexedMemory + 16
	storedMemory   = 8 // in each month's chunks
)

// A monthCursor is a cursor that knows its month.
type monthCursor struct {
	*cursor
	month  rpki.DayRange
	wanted dayBits
}

// Timeline returns the VRPs of some days, all of which must be held. The call's budget pays for it.
func (s *Store) Timeline(ctx context.Context, days rpki.DayRange) (*rpki.Timeline, []Info, error) {
	if _, err := s.Require(ctx, days); err != nil {
		return nil, nil, err
	}
	return s.timelineOfHeld(ctx, days, true)
}

// timelineOfHeld returns the VRPs of those of the days that are held, or of all if needAll is set.
func (s *Store) timelineOfHeld(ctx context.Context, days rpki.DayRange, needAll bool) (*rpki.Timeline, []Info, error) {
	infos, err := s.held(ctx, days)
	if err != nil {
		return nil, nil, err
	}
	var mostVRPs int64
	for _, info := range infos {
		mostVRPs = max(mostVRPs, info.VRPs())
	}
	months := int64(days.Len()/28 + 1)
	memory := budget.NewHold(ctx)
	if err := memory.Set(ctx, mostVRPs*(timelineMemory+months*storedMemory)); err != nil {
		return nil, nil, err
	}

	var cursors []monthCursor
	err = s.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		// The days are described again, since they may have changed during the wait for memory.
		infos, err = readInfos(ctx, tx, days)
		if err != nil {
			return err
		}
		for month := monthOf(days.First); month.First <= days.Last; month = monthOf(month.Last + 1) {
			chunks, err := readChunks(ctx, tx, month, nil)
			if err != nil {
				return err
			}
			cursors = append(cursors, monthCursor{cursor: newCursor(chunks), month: month, wanted: bitsOf(days, month)})
		}
		return nil
	})
	if err == nil && needAll {
		err = checkHeld(infos, days)
	}
	if err != nil {
		return nil, nil, err
	}

	timeline := rpki.NewTimeline(days)
	if err := mergeMonths(ctx, timeline, cursors); err != nil {
		return nil, nil, err
	}
	return timeline, infos, memory.Set(ctx, timelineMemory*int64(timeline.Len()))
}

// mergeMonths adds the records of several months to a timeline, in order of VRP and then of
// month, so that a run of days goes on across the end of a month.
func mergeMonths(ctx context.Context, timeline *rpki.Timeline, cursors []monthCursor) error {
	const recordsPerCheck = 1 << 16
	for n := 0; ; n++ {
		var least *monthCursor
		for i := range cursors {
			c := &cursors[i]
			if c.err != nil {
				return c.err
			}
			if c.valid && (least == nil || c.Compare(least.VRP) < 0) {
				least = c
			}
		}
		if least == nil {
			return nil
		}
		addRuns(timeline, least.VRP, least.days&least.wanted, least.month.First)
		least.next()

		if n%recordsPerCheck != 0 {
			continue
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
}

// addRuns adds a VRP for each unbroken run among some days of a month.
func addRuns(timeline *rpki.Timeline, v rpki.VRP, days dayBits, firstOfMonth rpki.Day) {
	day := firstOfMonth
	for days != 0 {
		gap := bits.TrailingZeros32(uint32(days))
		length := bits.TrailingZeros32(^uint32(days >> gap))
		day += rpki.Day(gap)
		timeline.Add(v, rpki.DayRange{First: day, Last: day + rpki.Day(length) - 1})
		day += rpki.Day(length)
		days >>= gap + length
	}
}
