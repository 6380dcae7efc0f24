package community

import (
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/bgp"
)

// Syntax describes the patterns that Add takes, for an error message.
const Syntax = "a community such as 64496:100 (parts up to 65535), 64496:*, 64496:1:2, rt:64496:100 or no-export"

// Patterns matches communities. The zero Patterns matches none.
type Patterns struct {
	standard, extended []masked
	large              [][3]masked
}

// masked matches the numbers that agree with value in the bits of mask.
type masked struct{ value, mask uint64 }

func (m masked) matches(n uint64) bool { return n&m.mask == m.value }

// concat returns m followed by next, which is the given number of bits wide.
func (m masked) concat(next masked, bits int) masked {
	return masked{value: m.value<<bits | next.value, mask: m.mask<<bits | next.mask}
}

var separatorRemover = strings.NewReplacer("-", "", "_", "", " ", "")

// Add adds a pattern, in which * stands for one whole part, and reports whether
// it was well formed.
func (p *Patterns) Add(pattern string) bool {
	pattern = strings.ToLower(strings.TrimSpace(pattern))
	if c, ok := wellKnown[separatorRemover.Replace(pattern)]; ok {
		p.standard = append(p.standard, masked{value: uint64(c), mask: ^uint64(0)})
		return true
	}
	if digits, ok := strings.CutPrefix(pattern, "0x"); ok {
		value, err := strconv.ParseUint(digits, 16, 64)
		if err != nil || len(digits) != 16 {
			return false
		}
		p.extended = append(p.extended, masked{value: value, mask: ^uint64(0)})
		return true
	}

	parts := strings.SplitN(pattern, ":", 4)
	switch {
	case len(parts) == 2:
		return p.addStandard(parts[0], parts[1])
	case len(parts) != 3:
		return false
	case parts[0] == "rt" || parts[0] == "target":
		return p.addExtended(subtypeTarget, parts[1], parts[2])
	case parts[0] == "soo" || parts[0] == "origin":
		return p.addExtended(subtypeOrigin, parts[1], parts[2])
	default:
		return p.addLarge([3]string(parts))
	}
}

func (p *Patterns) addStandard(asn, value string) bool {
	high, okHigh := parsePart(asn, 16)
	low, okLow := parsePart(value, 16)
	if !okHigh || !okLow {
		return false
	}
	p.standard = append(p.standard, high.concat(low, 16))
	return true
}

func (p *Patterns) addLarge(parts [3]string) bool {
	var pattern [3]masked
	for i, text := range parts {
		part, ok := parsePart(text, 32)
		if !ok {
			return false
		}
		pattern[i] = part
	}
	p.large = append(p.large, pattern)
	return true
}

// addExtended adds a pattern for each type that the two parts fit, and reports
// whether there was one.
func (p *Patterns) addExtended(subtype byte, globalText, localText string) (added bool) {
	for _, kind := range []byte{typeAS2, typeIPv4, typeAS4} {
		localWidth := localBits(kind)
		globalWidth := 48 - localWidth
		global, okGlobal := parsePart(globalText, globalWidth)
		if kind == typeIPv4 && globalText != "*" {
			global, okGlobal = parseIPv4(globalText)
		}
		local, okLocal := parsePart(localText, localWidth)
		if !okGlobal || !okLocal {
			continue
		}
		head := masked{value: uint64(kind)<<8 | uint64(subtype), mask: 0xFFFF}
		p.extended = append(p.extended, head.concat(global, globalWidth).concat(local, localWidth))
		added = true
	}
	return added
}

// parsePart reads a number of at most the given bits, or * for any.
func parsePart(text string, bits int) (masked, bool) {
	text = strings.TrimSpace(text)
	if text == "*" {
		return masked{}, true
	}
	n, err := strconv.ParseUint(text, 10, bits)
	return masked{value: n, mask: 1<<bits - 1}, err == nil
}

func parseIPv4(text string) (masked, bool) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return masked{}, false
	}
	return masked{value: uint64(binary.BigEndian.Uint32(addr.AsSlice())), mask: 1<<32 - 1}, true
}

// Match reports whether any community in attrs matches any pattern.
func (p *Patterns) Match(attrs *bgp.Attrs) bool {
	for _, pattern := range p.standard {
		list := attrs.Communities()
		for i := range list.Len() {
			if pattern.matches(uint64(list.At(i))) {
				return true
			}
		}
	}
	for _, pattern := range p.extended {
		list := attrs.ExtendedCommunities()
		for i := range list.Len() {
			if c := list.At(i); pattern.matches(binary.BigEndian.Uint64(c[:])) {
				return true
			}
		}
	}
	for _, pattern := range p.large {
		list := attrs.LargeCommunities()
		for i := range list.Len() {
			c := list.At(i)
			if pattern[0].matches(uint64(c.ASN)) &&
				pattern[1].matches(uint64(c.Data1)) &&
				pattern[2].matches(uint64(c.Data2)) {
				return true
			}
		}
	}
	return false
}
