package rpsl

import (
	"regexp"
	"strings"
)

const filtered = " DummyValue  # Filtered for security\n"

var scheme = regexp.MustCompile(`(?i)(CRYPT|MD5)-PW`) // BCRYPT-PW too

// withoutHashes replaces whatever follows the name of a password scheme: the rest
// of its line and, where the hash may lie on them, the lines that continue it.
func withoutHashes(text string) string {
	if !mentionsScheme(text) {
		return text
	}
	var out strings.Builder
	var inAuth, dropping bool
	for line := range strings.Lines(text) {
		if !continues(line) {
			inAuth, dropping = len(line) >= 4 && strings.EqualFold(line[:4], "auth"), false
		}
		if dropping {
			continue
		}
		if at := scheme.FindStringIndex(line); at != nil {
			rest, _, _ := strings.Cut(line[at[1]:], "#")
			line, dropping = line[:at[1]]+filtered, inAuth || strings.TrimSpace(rest) == ""
		}
		out.WriteString(line)
	}
	return out.String()
}

// mentionsScheme spares nearly every object the regular expression.
func mentionsScheme(text string) bool {
	for {
		_, after, found := strings.Cut(text, "-")
		if !found || len(after) < 2 {
			return false
		}
		if text = after; after[0]|0x20 == 'p' && after[1]|0x20 == 'w' {
			return true
		}
	}
}
