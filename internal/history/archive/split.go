package archive

import "strings"

// SplitCollectors returns the names in lists of collectors as people type them:
// separated by commas, perhaps with spaces or an empty item.
func SplitCollectors(lists []string) []string {
	var names []string
	for _, list := range lists {
		for name := range strings.SplitSeq(list, ",") {
			name = strings.TrimSpace(name)
			if name != "" {
				names = append(names, name)
			}
		}
	}
	return names
}
