// Package netmask reads IPv4 prefixes as routers' configurations write them,
// such as 192.0.2.0 255.255.255.0.
package netmask

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"strings"

	"monocle/internal/text/lazyregexp"
)

var maskedPattern = lazyregexp.New(`(?i)^([\d.]+)(?:\s*/\s*|\s+(?:(?:net)?mask\s+)?)([\d.]+)$`)

// ToLength rewrites an address and its netmask as address/length. It returns any other text as it is.
func ToLength(text string) (string, error) {
	// Datasets have millions of prefixes, which must not each pay for the pattern.
	const dotsInTwoAddresses = 6
	if strings.Count(text, ".") != dotsInTwoAddresses {
		return text, nil
	}
	m := maskedPattern().FindStringSubmatch(text)
	if m == nil {
		return text, nil
	}
	address, isAddress := parseIPv4(m[1])
	mask, isMask := parseIPv4(m[2])
	if !isAddress || !isMask {
		return text, nil
	}

	// In an access list 0.0.0.0 is a wildcard mask for one host, so it is /0 only in the default route.
	if mask == 0 && address != 0 {
		return "", fmt.Errorf("%.60q is ambiguous: write the length, /32 or /0", text)
	}
	if isContiguous(mask) {
		return fmt.Sprintf("%s/%d", m[1], bits.OnesCount32(mask)), nil
	}
	if isContiguous(^mask) {
		return "", fmt.Errorf("%.60q has a wildcard mask: write %s/%d", text, m[1], bits.OnesCount32(^mask))
	}
	return "", fmt.Errorf("%.60q is not a prefix: %s is not a netmask such as 255.255.255.0", text, m[2])
}

// Join makes one word of each address and the mask that follows it. The result is never nil.
func Join(words []string) []string {
	joined := make([]string, 0, len(words))
	for i := 0; i < len(words); i++ {
		word := words[i]
		next := i + 1
		if next < len(words) && isKeyword(words[next]) {
			next++
		}
		if next < len(words) && isMeantAsMask(strings.TrimPrefix(word, "!"), words[next]) {
			word += " " + words[next]
			i = next
		}
		joined = append(joined, word)
	}
	return joined
}

func isKeyword(word string) bool {
	return strings.EqualFold(word, "mask") || strings.EqualFold(word, "netmask")
}

// isMeantAsMask reports whether the second word is a mask for the first, and not another
// address. That includes bad masks, so that they are refused and not read as hosts.
func isMeantAsMask(first, second string) bool {
	address, isAddress := parseIPv4(first)
	mask, isMask := parseIPv4(second)
	if !isAddress || !isMask {
		return false
	}
	if firstByte := mask >> 24; firstByte == 0 || firstByte == 255 {
		return true // no host has such an address
	}
	return isContiguous(mask) && address&^mask == 0
}

func isContiguous(mask uint32) bool { return bits.LeadingZeros32(^mask) == bits.OnesCount32(mask) }

func parseIPv4(text string) (uint32, bool) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return 0, false
	}
	return binary.BigEndian.Uint32(addr.AsSlice()), true
}
