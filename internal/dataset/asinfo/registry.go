package asinfo

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"monocle/internal/bgp"
)

var errNoName = errors.New("expected an AS number and a name")

// lacnic lists the countries whose registry gives an AS no short name, so
// that the first word of its text is only the start of its holder's name.
const lacnic = "AR AW BO BQ BR BZ CL CO CR CU CW DO EC FK GF GS GT GY HN HT MX NI PA PE PY SR SV SX TT UY VE"

// parseRegistryLine reads a line of RIPE's asn.txt: a number, a text, and
// usually a comma and a country.
func parseRegistryLine(line string) (*AS, error) {
	number, text, _ := strings.Cut(tidy(line), " ")
	asn, err := bgp.ParseASN(number)
	if err != nil {
		return nil, errNoName
	}
	code := ""
	if comma := strings.LastIndexByte(text, ','); comma >= 0 && isCode(strings.TrimSpace(text[comma+1:])) {
		text, code = text[:comma], text[comma+1:]
	} else if !startsWithWord(text) {
		return nil, errNoName // such as a row of ROAs or of relationships
	}
	return registered(asn, text, code), nil
}

func startsWithWord(text string) bool {
	word, _, _ := strings.Cut(text, " ")
	first, _ := utf8.DecodeRuneInString(word)
	return unicode.IsLetter(first) && !strings.Contains(word, "::")
}

// registered makes an AS of a registry's text, which is "NAME", "NAME -
// Description", "NAME Description" or only a description.
func registered(asn uint32, text, country string) *AS {
	a := &AS{Summary: Summary{ASN: asn, Name: tidy(text), Country: countryCode(country)}}
	first, rest, _ := strings.Cut(a.Name, " ")
	if dash, description, _ := strings.Cut(rest, " "); dash == "-" || dash == "–" || dash == "—" {
		a.Name, a.Description = first, description
	} else if isHandle(first) && (a.Country == "" || !strings.Contains(lacnic, a.Country)) {
		a.Name, a.Description = first, rest
	}
	return a
}

// isHandle reports whether a word looks like an RPSL as-name, such as DTAG or
// keynet-ag, and not like the first word of "Lund University" or "UK Defence".
func isHandle(word string) bool {
	foreign := func(r rune) bool {
		return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_'
	}
	if len(word) < 3 || word[0] == '-' || strings.ContainsFunc(word, foreign) {
		return false
	}
	return strings.ContainsAny(word, "-_") || word == strings.ToUpper(word)
}
