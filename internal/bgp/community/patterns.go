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

// then returns m followed by next, which is that many bits wide.
func (m masked) then(next masked, bits int) masked {
	return masked{m.value<<bits | next.value, m.mask<<bits | next.mask}
}

var nameFolder = strings.NewReplacer("-", "", "_", "", " ", "")

// Add adds a pattern, in which * stands for one whole part, and reports whether
// it was well formed.
func (p *Patterns) Add(pattern string) bool {
	pattern = strings.ToLower(strings.TrimSpace(pattern))
	if c, ok := wellKnown[nameFolder.Replace(pattern)]; ok {
		p.standard = append(p.standard, masked{uint64(c), ^uint64(0)})
		return true
	}
	if digits, ok := strings.CutPrefix(pattern, "0x"); ok {
		value, err := strconv.ParseUint(digits, 16, 64)
		if err != nil || len(digits) != 16 {
			return false
		}
		p.extended = append(p.extended, masked{value, ^uint64(0)})
		return true
	}
	switch parts := strings.SplitN(pattern, ":", 4); {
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
	if okHigh && okLow {
		p.standard = append(p.standard, high.then(low, 16))
	}
	return okHigh && okLow
}

func (p *Patterns) addLarge(parts [3]string) (ok bool) {
	var pattern [3]masked
	for i, part := range parts {
		if pattern[i], ok = parsePart(part, 32); !ok {
			return false
		}
	}
	p.large = append(p.large, pattern)
	return true
}

// addExtended adds a pattern for each type that the two parts fit.
func (p *Patterns) addExtended(subtype byte, global, local string) (added bool) {
	for kind := range byte(typeAS4 + 1) {
		bits := localBits(kind)
		high, okHigh := parsePart(global, 48-bits)
		if kind == typeIPv4 && global != "*" {
			high, okHigh = parseIPv4(global)
		}
		if low, okLow := parsePart(local, bits); okHigh && okLow {
			head := masked{uint64(kind)<<8 | uint64(subtype), 0xFFFF}
			p.extended, added = append(p.extended, head.then(high, 48-bits).then(low, bits)), true
		}
	}
	return added
}

func parsePart(text string, bits int) (masked, bool) {
	if text = strings.TrimSpace(text); text == "*" {
		return masked{}, true
	}
	n, err := strconv.ParseUint(text, 10, bits)
	return masked{n, 1<<bits - 1}, err == nil
}

func parseIPv4(text string) (masked, bool) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return masked{}, false
	}
	return masked{uint64(binary.BigEndian.Uint32(addr.AsSlice())), 1<<32 - 1}, true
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
			if pattern[0].matches(uint64(c.ASN)) && pattern[1].matches(uint64(c.Data1)) && pattern[2].matches(uint64(c.Data2)) {
				return true
			}
		}
	}
	return false
}
