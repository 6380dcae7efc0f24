package rpsl

import (
	"strings"

	"monocle/internal/text/lazyregexp"
)

// withoutHashes replaces whatever follows the name of a password scheme on its
// line. It also drops the continuation lines, if the hash may be on them.
func withoutHashes(text string) string {
	if !mentionsScheme(text) {
		return text
	}
	var out strings.Builder
	var inAuth, dropping bool
	for line := range strings.Lines(text) {
		if !isContinuation(line) {
			inAuth = len(line) >= 4 && strings.EqualFold(line[:4], "auth")
			dropping = false
		}
		if dropping {
			continue
		}
		if match := passwordScheme().FindStringIndex(line); match != nil {
			schemeEnd := match[1]
			hash, _, _ := strings.Cut(line[schemeEnd:], "#")
			dropping = inAuth || strings.TrimSpace(hash) == ""
			line = line[:schemeEnd] + hashPlaceholder
		}
		out.WriteString(line)
	}
	return out.String()
}

// mentionsScheme reports whether text holds "-pw", in any case. Few objects do,
// and this test is much cheaper than the regular expression.
func mentionsScheme(text string) bool {
	for {
		_, after, found := strings.Cut(text, "-")
		if !found || len(after) < 2 {
			return false
		}
		if lowerLetter(after[0]) == 'p' && lowerLetter(after[1]) == 'w' {
			return true
		}
		text = after
	}
}

// hashPlaceholder stands in for a password hash, and ends its line.
const hashPlaceholder = " DummyValue  # Filtered for security\n"

// passwordScheme also matches the end of BCRYPT-PW.
var passwordScheme = lazyregexp.New(`(?i)(CRYPT|MD5)-PW`)
