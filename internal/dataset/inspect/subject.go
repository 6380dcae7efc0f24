package inspect

import (
	"net/netip"

	"monocle/internal/text/lazyregexp"
)

// Kind is what sort of thing a Subject is.
type Kind string

// The kinds of Subject.
const (
	KindASN     Kind = "asn"
	KindPrefix  Kind = "prefix"
	KindName    Kind = "name"
	KindCountry Kind = "country"
)

// A Subject is what a query asks about.
type Subject struct {
	Kind    Kind
	Text    string       // the query as it was given; for KindName, the text to search for
	ASN     uint32       // for KindASN
	Prefix  netip.Prefix // for KindPrefix; it must be masked
	Country string       // a code: the subject of KindCountry, and otherwise a bound on a search
}

// The patterns also match malformed numbers and addresses, so that a typing
// mistake is refused and not searched for as a name.
var (
	asnPattern    = lazyregexp.New(`(?i)^(as ?)?\d+(\.\d+)?$`)
	prefixPattern = lazyregexp.New(`(?i)^(` + ipv4Form + `|` + ipv6Form + `)` + lengthForm +
		`$|^` + shortForm + `$`)
)

const (
	ipv4Form   = `\d+\.\d+\.[\d.]*(:\d+)?`
	ipv6Form   = `[\da-f]*:[\da-f]*:[\da-f:.]*(%\w+)?`
	lengthForm = `( ?/.*|\s+((net)?mask\s+)?\d+\.\d+\.[\d.]+)?` // or a netmask
	shortForm  = `\d+\.[\d.]+/\d*`                              // such as 10.1/16
)

// GuessKind returns the kind that a query was meant to be, even if it is malformed.
func GuessKind(text string) Kind {
	switch {
	case asnPattern().MatchString(text):
		return KindASN
	case prefixPattern().MatchString(text):
		return KindPrefix
	}
	return KindName
}
