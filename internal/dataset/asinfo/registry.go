package asinfo

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"monocle/internal/bgp"
)

var errNoName = errors.New("expected an AS number and a name")

// lacnicCountries lists the countries whose registry gives an AS no short name, so
// that the first word of its text is only the start of its holder's name.
const lacnicCountries = "AR AW BO BQ BR BZ CL CO CR CU CW DO EC FK GF GS GT GY HN HT MX NI PA PE PY SR SV SX TT UY VE"

// parseRegistryLine reads a line of RIPE's asn.txt: a number, a text, and
// usually a comma and a country.
func parseRegistryLine(line string) (*AS, error) {
	number, text, _ := strings.Cut(cleanText(line), " ")
	asn, err := bgp.ParseFileASN(number)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoName, err)
	}
	if comma := strings.LastIndexByte(text, ','); comma >= 0 {
		if code := strings.TrimSpace(text[comma+1:]); isCode(code) {
			return parseRegistryText(asn, text[:comma], code), nil
		}
	}
	if !startsWithWord(text) {
		return nil, errNoName // It may be a row of ROAs or of relationships.
	}
	return parseRegistryText(asn, text, ""), nil
}

func startsWithWord(text string) bool {
	word, _, _ := strings.Cut(text, " ")
	first, _ := utf8.DecodeRuneInString(word)
	return unicode.IsLetter(first) && !strings.Contains(word, "::")
}

// parseRegistryText makes an AS of a registry's text, which is "NAME", "NAME -
// Description", "NAME Description" or only a description.
func parseRegistryText(asn uint32, text, country string) *AS {
	a := &AS{Summary: Summary{ASN: asn, Name: cleanText(text), Country: countryCode(country)}}
	first, rest, _ := strings.Cut(a.Name, " ")
	second, afterSecond, _ := strings.Cut(rest, " ")
	inLACNIC := a.Country != "" && strings.Contains(lacnicCountries, a.Country)
	switch {
	case second == "-" || second == "–" || second == "—":
		a.Name = first
		a.Description = afterSecond
	case isHandle(first) && !inLACNIC:
		a.Name = first
		a.Description = rest
	}
	return a
}

// isHandle reports whether a word looks like an RPSL as-name, such as DTAG or
// keynet-ag, and not like the first word of "Lund University" or "UK Defence".
func isHandle(word string) bool {
	illegal := func(r rune) bool {
		alphanumeric := r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r))
		return !alphanumeric && r != '-' && r != '_'
	}
	if len(word) < 3 || word[0] == '-' || strings.ContainsFunc(word, illegal) {
		return false
	}
	return strings.ContainsAny(word, "-_") || word == strings.ToUpper(word)
}
