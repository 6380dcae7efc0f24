package filter

import (
	"errors"
	"math"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/text/timespec"
)

// Window returns the first and last times that match. An open end is zero.
func (f *Filter) Window() (start, end time.Time) {
	if f == nil {
		return start, end
	}
	return f.start, f.end
}

// addWindow sets the start and end of f from spec, and adds the test of time.
func (f *Filter) addWindow(spec *Spec, now time.Time) error {
	start, err := parseBound("start_ts", spec.Start, now)
	if err != nil {
		return err
	}
	end, err := parseBound("end_ts", spec.End, now)
	if err != nil {
		return err
	}

	hasStart, hasEnd := spec.Start != "", spec.End != ""
	if spec.Duration != "" {
		length, err := timespec.ParseDuration(spec.Duration)
		switch {
		case err != nil:
			return timeError("duration", err)
		case hasStart == hasEnd:
			const expected = "a start or an end to go with it, but not both"
			return &Error{Field: "duration", Value: spec.Duration, Expected: expected}
		case hasStart:
			end = start.Add(length)
		default:
			start = end.Add(-length)
		}
		hasStart, hasEnd = true, true
	}
	if hasStart && hasEnd && end.Before(start) {
		expected := "a time no earlier than the start, " + start.Format(time.RFC3339Nano)
		return &Error{Field: "end_ts", Value: spec.End, Expected: expected}
	}
	f.start, f.end = start, end

	first, last := int64(math.MinInt64), int64(math.MaxInt64)
	if hasStart {
		first = start.Add(time.Microsecond - 1).UnixMicro() // rounded up
	}
	if hasEnd {
		last = end.UnixMicro()
	}
	if hasStart || hasEnd {
		f.add(timeCondition(first, last))
	}
	return nil
}

// timeCondition passes the elements from first to last, in microseconds.
func timeCondition(first, last int64) condition {
	return condition{
		test: func(e *bgp.Element) bool { return first <= e.Time && e.Time <= last },
		selector: func(index Index) Pieces {
			earliest, latest := index.TimeRange()
			return allPiecesIf(first <= latest && earliest <= last)
		},
		subject: onTime,
	}
}

func parseBound(field, text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	t, err := timespec.Parse(text, now)
	return t, timeError(field, err)
}

func timeError(field string, err error) error {
	if refusal, ok := errors.AsType[*timespec.Error](err); ok {
		return &Error{Field: field, Value: refusal.Value, Expected: refusal.Expected}
	}
	return err
}
