// Package country finds countries by ISO 3166-1 code or by name.
package country

import (
	_ "embed"
	"slices"
	"strings"
	"sync"
	"unicode"

	"monocle/internal/text/fold"
)

// A Country is an entry of ISO 3166-1, or one of three codes that Internet
// registries use besides: XK, EU and AP.
type Country struct {
	Code   string // alpha-2
	Alpha3 string // empty for EU and AP
	Name   string
}

//go:embed countries.txt
var countriesFile string

type entry struct {
	Country
	names []string // Name and its aliases, normalised
}

// table returns the entries of countries.txt, which are in order of Code.
var table = sync.OnceValue(func() []entry {
	var entries []entry
	for line := range strings.Lines(countriesFile) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		fields := strings.Split(strings.TrimSpace(line), "|")
		e := entry{Country: Country{Code: fields[0], Alpha3: fields[1], Name: fields[2]}}
		for _, name := range fields[2:] {
			e.names = append(e.names, normalise(name))
		}
		entries = append(entries, e)
	}
	return entries
})

// All returns every country in order of code.
func All() []Country {
	all := make([]Country, len(table()))
	for i, e := range table() {
		all[i] = e.Country
	}
	return all
}

// ByCode returns the country with an alpha-2 or alpha-3 code, in any case.
func ByCode(code string) (Country, bool) {
	code = strings.ToUpper(strings.TrimSpace(code))
	if len(code) == 2 || len(code) == 3 {
		for _, e := range table() {
			if e.Code == code || e.Alpha3 == code {
				return e.Country, true
			}
		}
	}
	return Country{}, false
}

// ByName returns the country whose code, whole name or alias is text.
func ByName(text string) (Country, bool) {
	if c, ok := ByCode(text); ok {
		return c, true
	}
	name := normalise(text)
	for _, e := range table() {
		if slices.Contains(e.names, name) {
			return e.Country, true
		}
	}
	return Country{}, false
}

// Lookup returns the one country whose code is query. Failing that, it returns
// those with query in their name or a common alias, ignoring case, accents and
// punctuation: whole names first, then beginnings, each in order of code.
func Lookup(query string) []Country {
	if c, ok := ByCode(strings.ReplaceAll(query, ".", "")); ok {
		return []Country{c}
	}
	query = normalise(query)
	if query == "" {
		return nil
	}

	bestFirst := []func(name string) bool{
		func(name string) bool { return name == query },
		func(name string) bool { return strings.HasPrefix(name, query) },
		func(name string) bool { return strings.Contains(name, query) },
	}
	var found []Country
	for _, matches := range bestFirst {
		for _, e := range table() {
			if slices.ContainsFunc(e.names, matches) && !slices.Contains(found, e.Country) {
				found = append(found, e.Country)
			}
		}
	}
	return found
}

var punctuation = strings.NewReplacer(".", "", "'", "", "&", " and ")

// normalise reduces a name to its words, spelt one way.
func normalise(name string) string {
	words := strings.FieldsFunc(punctuation.Replace(fold.String(name)), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
	if len(words) > 1 {
		switch words[0] {
		case "the":
			words = words[1:]
		case "st":
			words[0] = "saint"
		}
	}
	return strings.Join(words, " ")
}
