// Package nearest finds the name that a mistyped one was meant to be.
package nearest

import (
	"iter"
	"math"
	"strings"

	"github.com/agnivade/levenshtein"
)

// A name that contains the typed text is further from it than one edit, and nearer than two.
const (
	editCost         = 2
	abbreviationCost = 3
)

// Name returns the known name that is closest to typed, ignoring case. Of two
// that are equally close it returns the one that sorts first.
func Name(typed string, known iter.Seq[string]) string {
	typed = strings.ToLower(typed)
	best := ""
	bestDistance := math.MaxInt
	for name := range known {
		lower := strings.ToLower(name)
		distance := editCost * levenshtein.ComputeDistance(typed, lower)
		// People shorten names: "file" is nearer to "file_path" than to "filters".
		if distance > 0 && len(typed) > 2 && strings.Contains(lower, typed) {
			distance = min(distance, abbreviationCost)
		}
		if distance < bestDistance || (distance == bestDistance && name < best) {
			best = name
			bestDistance = distance
		}
	}
	return best
}
