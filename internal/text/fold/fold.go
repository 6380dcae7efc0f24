// Package fold makes names comparable without regard to case or accents.
package fold

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// replacements spells out the letters and marks that Unicode does not decompose.
var replacements = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'þ': "th",
	'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'ħ': "h", 'ı': "i", 'ς': "σ",
	'‘': "'", '’': "'", '‐': "-", '–': "-", '—': "-",
}

// String returns s in lower case without accents, so that "Türkiye" and
// "TURKIYE" are equal. The result is for comparing, not for showing.
func String(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(s)
	}
	var b strings.Builder
	b.Grow(len(s))
	for _, r := range norm.NFKD.String(s) {
		r = unicode.ToLower(r)
		if letters, ok := replacements[r]; ok {
			b.WriteString(letters)
		} else if !unicode.Is(unicode.Mn, r) {
			b.WriteRune(r)
		}
	}
	return b.String()
}
