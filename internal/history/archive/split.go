package archive

import (
	"strings"
	"unicode"
)

// SplitCollectors returns the names in lists of collectors as people type them,
// separated by commas, spaces or both.
func SplitCollectors(lists []string) []string {
	return strings.FieldsFunc(strings.Join(lists, ","), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}
