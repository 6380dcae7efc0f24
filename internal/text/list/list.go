// Package list splits lists as people type them.
package list

import (
	"strings"

	"monocle/internal/text/netmask"
)

// Split returns the values in items, which commas or spaces separate. A value that
// is written with a space stays whole: AS 13335, ! 13335, 192.0.2.0 / 24 and
// 192.0.2.0 255.255.255.0. An item with no value gives an empty one, for the
// caller to refuse, so that an unset shell variable does not pass for no filter.
func Split(items ...string) []string {
	var values []string
	for _, item := range items {
		before := len(values)
		for part := range strings.SplitSeq(item, ",") {
			values = append(values, netmask.Join(words(part))...)
		}
		if len(values) == before {
			values = append(values, "")
		}
	}
	return values
}

// words splits text at the spaces that are between values.
func words(text string) []string {
	var all []string
	var value strings.Builder
	previous := ""
	for word := range strings.FieldsSeq(text) {
		if previous != "" && !continues(previous, word) {
			all = append(all, value.String())
			value.Reset()
		}
		value.WriteString(word)
		previous = word
	}
	if previous != "" {
		all = append(all, value.String())
	}
	return all
}

// continues reports whether a word is part of the same value as the previous one.
func continues(previous, word string) bool {
	return previous == "!" ||
		strings.EqualFold(strings.TrimPrefix(previous, "!"), "AS") ||
		strings.HasSuffix(previous, "/") ||
		strings.HasPrefix(word, "/")
}
