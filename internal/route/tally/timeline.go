package tally

import "fmt"

// MaxBuckets is the length of the longest timeline.
const MaxBuckets = 10_000

const day = 86400

// Bucket is one step of a timeline.
type Bucket struct {
	Timestamp                  int64 // its start, in unix seconds
	Announcements, Withdrawals int64
}

// BucketError says that Options.BucketSecs is too small for the window.
type BucketError struct {
	MinWidth int64 // the smallest width that fits
}

func (e *BucketError) Error() string {
	return fmt.Sprintf("at least %d for this window, since a timeline has at most %d steps", e.MinWidth, MaxBuckets)
}

// steps divides a window, in unix seconds.
type steps struct{ start, width, count int64 }

func divide(opts Options) (steps, error) {
	start := opts.Start.Unix()
	span := max(opts.End.Unix()-start, 0)
	width := opts.BucketSecs
	if width == 0 {
		width = roundWidth(span)
	}
	if minWidth := span/MaxBuckets + 1; width < minWidth {
		return steps{}, &BucketError{MinWidth: minWidth}
	}
	return steps{start: start, width: width, count: span/width + 1}, nil
}

// roundWidths are the widths, in seconds, that are tried before whole days.
var roundWidths = []int64{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200}

// roundWidth returns a width that divides span into about a hundred steps.
func roundWidth(span int64) int64 {
	const maxSteps = 150
	for _, width := range roundWidths {
		if span/width < maxSteps {
			return width
		}
	}
	days := span/(maxSteps*day) + 1
	return days * day
}

func (s steps) buckets() []Bucket {
	buckets := make([]Bucket, s.count)
	for i := range s.count {
		buckets[i].Timestamp = s.start + i*s.width
	}
	return buckets
}

// of returns the step for an element's time. A dump that began within the
// window may run past its end, and those entries count in the last step.
func (s steps) of(micros int64) int32 {
	step := (micros/1e6 - s.start) / s.width
	return int32(min(max(step, 0), s.count-1))
}
