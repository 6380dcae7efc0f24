package dataset

import (
	"fmt"
	"strings"
)

// MaxNamedRows is how many skipped rows a refresh names. The rest are only counted.
const MaxNamedRows = 10

// SkippedRow says which row or object was left out, and why.
type SkippedRow struct {
	Location string // of its file, without credentials
	Line     int    // 0 if the file has no lines
	Cause    string
}

// String returns "LOCATION, line N: CAUSE", without the parts that are not known.
func (r SkippedRow) String() string {
	var place []string
	if r.Location != "" {
		place = append(place, r.Location)
	}
	if r.Line > 0 {
		place = append(place, fmt.Sprintf("line %d", r.Line))
	}
	if len(place) == 0 {
		return r.Cause
	}
	return strings.Join(place, ", ") + ": " + r.Cause
}

// Remarks is what a refresh has to say about the files that it read.
type Remarks struct {
	FirstSkipped []SkippedRow // at most MaxNamedRows
	Warnings     []string
}

// NameSkipped adds a row to FirstSkipped, if there is room.
func (r *Remarks) NameSkipped(row SkippedRow) {
	if len(r.FirstSkipped) < MaxNamedRows {
		row.Cause = strings.ToValidUTF8(fmt.Sprintf("%.300s", row.Cause), "\uFFFD")
		r.FirstSkipped = append(r.FirstSkipped, row)
	}
}

// AddRemarks adds the remarks about a later file.
func (r *Remarks) AddRemarks(later Remarks) {
	for _, row := range later.FirstSkipped {
		r.NameSkipped(row)
	}
	r.Warnings = append(r.Warnings, later.Warnings...)
}
