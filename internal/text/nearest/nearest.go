// Package nearest finds the name that a mistyped one was meant to be.
package nearest

import (
	"iter"
	"math"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Name returns the known name that is closest to typed, ignoring case. Of two
// that are equally close it returns the one that sorts first.
func Name(typed string, known iter.Seq[string]) string {
	typed = strings.ToLower(typed)
	best, least := "", math.MaxInt
	for name := range known {
		lower := strings.ToLower(name)
		distance := 2 * levenshtein.ComputeDistance(typed, lower)
		// People shorten names: "file" is nearer to "file_path" than to "filters".
		if distance > 0 && len(typed) > 2 && strings.Contains(lower, typed) {
			distance = min(distance, 3)
		}
		if distance < least || distance == least && name < best {
			best, least = name, distance
		}
	}
	return best
}
