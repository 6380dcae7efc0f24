package rpsl

import (
	"net/netip"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// zeroPadding matches the zeros before an octet or a length.
var zeroPadding = lazyregexp.New(`(^|[./])0+(\d)`)

// ParsePrefix reads a prefix as registries write it. Some pad the octets with zeros,
// as in 198.051.100.000/24. RPSL's numbers are decimal, so this is never octal.
func ParsePrefix(text string) (netip.Prefix, error) {
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix, nil
	}
	return netip.ParsePrefix(withoutPadding(text))
}

func parseAddr(text string) (netip.Addr, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr, nil
	}
	return netip.ParseAddr(withoutPadding(text))
}

func withoutPadding(text string) string {
	if !strings.ContainsAny(text, "./") {
		return text
	}
	return zeroPadding().ReplaceAllString(text, "$1$2")
}
