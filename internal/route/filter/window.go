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

func (f *Filter) addWindow(spec *Spec, now time.Time) (err error) {
	if f.start, err = parseBound("start_ts", spec.Start, now); err != nil {
		return err
	}
	if f.end, err = parseBound("end_ts", spec.End, now); err != nil {
		return err
	}
	hasStart, hasEnd := spec.Start != "", spec.End != ""
	if spec.Duration != "" {
		length, err := timespec.ParseDuration(spec.Duration)
		switch {
		case err != nil:
			return timeError("duration", err)
		case hasStart == hasEnd:
			return &Error{"duration", spec.Duration, "a start or an end to go with it, but not both"}
		case hasStart:
			f.end, hasEnd = f.start.Add(length), true
		default:
			f.start, hasStart = f.end.Add(-length), true
		}
	}
	if hasStart && hasEnd && f.end.Before(f.start) {
		return &Error{"end_ts", spec.End, "a time no earlier than the start, " + f.start.Format(time.RFC3339Nano)}
	}

	first, last := int64(math.MinInt64), int64(math.MaxInt64)
	if hasStart {
		first = f.start.Add(time.Microsecond - 1).UnixMicro() // rounded up
	}
	if hasEnd {
		last = f.end.UnixMicro()
	}
	if hasStart || hasEnd {
		f.add(condition{
			test: func(e *bgp.Element) bool { return first <= e.Time && e.Time <= last },
			hope: func(s Index) bool {
				earliest, latest := s.TimeRange()
				return first <= latest && earliest <= last
			},
			subject: onTime,
		})
	}
	return nil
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
		return &Error{field, refusal.Value, refusal.Expected}
	}
	return err
}
