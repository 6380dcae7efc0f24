package mrt

import (
	"errors"
	"fmt"
	"slices"
)

// MaxProblems is how many problems Stats describes. The counters cover them all.
const MaxProblems = 10

// Stats says how much of a stream was read, and what was lost.
type Stats struct {
	Bytes    int64 // of uncompressed input, dealt with so far
	Records  int64 // whole records, skipped and unsupported ones among them
	Elements int64 // given to workers

	// FirstTime and LastTime are those of the first and the last whole record, in
	// seconds since the Unix epoch. They are 0 if there is none.
	FirstTime, LastTime int64

	SkippedRecords     int64 // damaged records and stretches; the sound routes of a record are still delivered
	SkippedBytes       int64 // in those, and in a last record that was cut short
	UnsupportedRecords int64 // of an unknown type or family, which may hold routes
	OtherFamilyRecords int64 // hold VPN, flowspec or other routes that are not elements; no loss
	RepairedRecords    int64 // broke the format in a known way, and were read in full

	Truncated bool      // the input ended within a record, or reading it failed
	ReadErr   error     // why reading failed, if it did
	Problems  []Problem // the first losses, in file order; truncation is always listed
}

// Complete reports whether every plain IPv4 and IPv6 route in the input was delivered.
func (s Stats) Complete() bool {
	return s.SkippedRecords == 0 && s.UnsupportedRecords == 0 && !s.Truncated
}

// Problem is one loss.
type Problem struct {
	Offset int64 // of the record, in the uncompressed input
	Cause  string
}

// String returns the problem as a user should see it.
func (p Problem) String() string { return fmt.Sprintf("byte %d: %s", p.Offset, p.Cause) }

// CountRecord counts a whole record that has the given time.
func (s *Stats) CountRecord(seconds uint32) {
	if s.Records == 0 {
		s.FirstTime = int64(seconds)
	}
	s.LastTime = int64(seconds)
	s.Records++
}

// CountLoss counts size bytes at offset as damaged, unsupported or of another
// family.
func (s *Stats) CountLoss(offset int64, size int, cause error) {
	if errors.Is(cause, errOtherFamily) {
		s.OtherFamilyRecords++
		return
	}
	if _, ok := errors.AsType[unsupportedError](cause); ok {
		s.UnsupportedRecords++
	} else {
		s.SkippedBytes += int64(size)
		if errors.Is(cause, errDamageContinues) {
			return
		}
		s.SkippedRecords++
	}
	if len(s.Problems) < MaxProblems {
		s.Problems = append(s.Problems, Problem{Offset: offset, Cause: cause.Error()})
	}
}

// CountTruncation counts the end of an input that had size bytes left at offset.
func (s *Stats) CountTruncation(offset int64, size int, readErr error) {
	cause := fmt.Sprintf("the input ends %d bytes into a record", size)
	if readErr != nil {
		cause = "the rest cannot be read: " + readErr.Error()
	}
	s.add(&Stats{
		Bytes:        int64(size),
		SkippedBytes: int64(size),
		Truncated:    true,
		ReadErr:      readErr,
		Problems:     []Problem{{Offset: offset, Cause: cause}},
	})
}

// add adds the counts of the next part of the stream to s.
func (s *Stats) add(next *Stats) {
	if s.Records == 0 {
		s.FirstTime = next.FirstTime
	}
	if next.Records > 0 {
		s.LastTime = next.LastTime
	}
	s.Bytes += next.Bytes
	s.Records += next.Records
	s.Elements += next.Elements
	s.SkippedRecords += next.SkippedRecords
	s.SkippedBytes += next.SkippedBytes
	s.UnsupportedRecords += next.UnsupportedRecords
	s.OtherFamilyRecords += next.OtherFamilyRecords
	s.RepairedRecords += next.RepairedRecords

	listed := min(MaxProblems-len(s.Problems), len(next.Problems))
	s.Problems = append(s.Problems, next.Problems[:listed]...)
	if next.Truncated {
		// Truncation takes the last place even if the list is full. Earlier
		// copies of s share the array, so it is not written in place.
		truncation := next.Problems[len(next.Problems)-1:]
		s.Problems = slices.Concat(s.Problems[:len(s.Problems)-1], truncation)
		s.Truncated = true
		s.ReadErr = next.ReadErr
	}
}
