package mrt

import "fmt"

// MaxProblems is how many problems Stats describes. The counters cover them all.
const MaxProblems = 10

// Stats says how much of a stream was read, and what was lost.
type Stats struct {
	Bytes    int64 // of uncompressed input, dealt with so far
	Records  int64 // whole records, skipped and unsupported ones among them
	Elements int64 // given to workers

	SkippedRecords     int64 // damaged records and stretches, which gave no elements
	SkippedBytes       int64 // in those, and in a last record that was cut short
	UnsupportedRecords int64 // may hold routes that are not plain IPv4 or IPv6, such as VPN routes
	RepairedRecords    int64 // broke the format in a known way, and were read in full

	Truncated bool      // the input ended within a record, or reading it failed
	ReadErr   error     // why reading failed, if it did
	Problems  []Problem // the first losses, in file order; the last place is kept for truncation
}

// Complete reports whether every route in the input was delivered.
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

func (s *Stats) note(offset int64, cause error) {
	if len(s.Problems) < MaxProblems-1 {
		s.Problems = append(s.Problems, Problem{offset, cause.Error()})
	}
}

// add counts in the next part of the stream.
func (s *Stats) add(next *Stats) {
	s.Bytes += next.Bytes
	s.Records += next.Records
	s.Elements += next.Elements
	s.SkippedRecords += next.SkippedRecords
	s.SkippedBytes += next.SkippedBytes
	s.UnsupportedRecords += next.UnsupportedRecords
	s.RepairedRecords += next.RepairedRecords
	room := MaxProblems - 1 - len(s.Problems)
	if next.Truncated {
		s.Truncated, s.ReadErr = true, next.ReadErr
		room++
	}
	s.Problems = append(s.Problems, next.Problems[:min(room, len(next.Problems))]...)
}
