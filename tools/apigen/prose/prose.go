// Package prose shapes the contract's names and descriptions for source code.
package prose

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// initialisms are the words that are not simply capitalised in a name.
var initialisms = map[string]string{}

func init() {
	for word := range strings.FieldsSeq(`
		PK API AS AS0 AS1 AS2 AS2Org AS2Rel ASInfo ASN ASN1 ASN2 ASNs ASPA ASPAs BGP CSV DB ETA HTTP
		ID IDs IP IPs IPv4 IPv6 IRR JSON MED MRT NRTM OTC Pfx2AS PSV RFC3339 RIB RIR ROA ROAs
		RPKI RPSL RTR SHA SLURM SQLite TA TS TTL URL URLs UTC VRP VRPs NotFound`) {
		initialisms[strings.ToLower(word)] = word
	}
}

func splitWords(name string) []string {
	return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool {
		isAlphanumeric := unicode.IsLetter(r) || unicode.IsDigit(r)
		return r > unicode.MaxASCII || !isAlphanumeric
	})
}

func capitalise(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

// Pascal turns "peer_asn" into "PeerASN".
func Pascal(name string) string {
	var b strings.Builder
	all := splitWords(name)
	for i, word := range all {
		// In "as_of", the word is English and not an autonomous system.
		isAsOf := word == "as" && i+1 < len(all) && all[i+1] == "of"
		if known, ok := initialisms[word]; ok && !isAsOf {
			b.WriteString(known)
		} else {
			b.WriteString(capitalise(word))
		}
	}
	return b.String()
}

// Camel turns "verify_path" into "verifyPath". It knows no initialisms, so
// that adding one never renames a client's method.
func Camel(name string) string {
	parts := splitWords(name)
	for i := 1; i < len(parts); i++ {
		parts[i] = capitalise(parts[i])
	}
	return strings.Join(parts, "")
}

// ErrorClass turns "RATE_LIMITED" into "RateLimitedError".
func ErrorClass(code string) string {
	return strings.TrimSuffix(capitalise(Camel(code)), "Error") + "Error"
}

// Wrap breaks paragraphs into lines of at most width characters, with an empty
// line between paragraphs. Empty paragraphs are dropped.
func Wrap(width int, paragraphs ...string) []string {
	var lines []string
	for _, paragraph := range paragraphs {
		for i, word := range strings.Fields(paragraph) {
			last := len(lines) - 1
			switch {
			case i == 0 && last >= 0:
				lines = append(lines, "", word)
			case i == 0 || utf8.RuneCountInString(lines[last]+" "+word) > width:
				lines = append(lines, word)
			default:
				lines[last] += " " + word
			}
		}
	}
	return lines
}
