package asinfo

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"monocle/internal/text/fold"
)

// A rank says how well a name matches a query; the least is best.
type rank int

const (
	wholeName rank = iota
	startOfName
	startOfWord
	insideWord
	rankCount
)

// searchKey returns the form in which names and queries are compared. It has no
// line breaks, nor the dash that a registry may put after a name.
func searchKey(s string) string {
	return strings.ReplaceAll(cleanText(fold.String(s)), " - ", " ")
}

// queryKey returns the searchKey of a query. A query of only accents cannot match, since no
// key holds any.
func queryKey(query string) (key string, canMatch bool) {
	key = searchKey(query)
	return key, key != "" || cleanText(query) == ""
}

// searchKeys returns the key of each of a's names, one to a line.
func (a *AS) searchKeys() string {
	org, entry := a.orgAndPeeringDB()
	var keys []string
	for _, name := range []string{
		a.Name, a.Description, a.Name + " " + a.Description,
		org.ASName, org.Name, entry.Name, entry.NameLong, entry.Aka,
	} {
		if key := searchKey(name); key != "" && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return strings.Join(keys, "\n")
}

// rankOf returns the best rank of query among keys, which must hold it.
func rankOf(keys, query string) rank {
	best := insideWord
	for key := range strings.SplitSeq(keys, "\n") {
		switch {
		case key == query:
			return wholeName
		case strings.HasPrefix(key, query):
			best = startOfName
		case best > startOfWord && beginsWord(key, query):
			best = startOfWord
		}
	}
	return best
}

// beginsWord reports whether query occurs in key at the start of a word.
func beginsWord(key, query string) bool {
	from := 0
	for {
		offset := strings.Index(key[from:], query)
		if offset < 0 {
			return false
		}
		start := from + offset
		if !endsInWord(key[:start]) {
			return true
		}
		from = start + 1
	}
}

// endsInWord reports whether text ends in a letter or a digit.
func endsInWord(text string) bool {
	last, _ := utf8.DecodeLastRuneInString(text)
	return unicode.IsLetter(last) || unicode.IsDigit(last)
}
