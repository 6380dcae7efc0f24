package bgp

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"monocle/internal/text/netmask"
)

// ParseASN reads an AS number written as 13335, AS13335, as13335 or in asdot
// notation (RFC 5396). It allows 0.
func ParseASN(text string) (uint32, error) {
	text = strings.TrimSpace(text)
	digits := text
	if len(text) >= 2 && strings.EqualFold(text[:2], "AS") {
		digits = strings.TrimSpace(text[2:])
	}
	if high, low, dotted := strings.Cut(digits, "."); dotted {
		h, errHigh := strconv.ParseUint(high, 10, 16)
		l, errLow := strconv.ParseUint(low, 10, 16)
		if errHigh != nil || errLow != nil {
			return 0, fmt.Errorf("%.60q is not an AS number: asdot is two numbers up to 65535, such as 1.10", text)
		}
		return uint32(h<<16 | l), nil
	}
	asn, err := strconv.ParseUint(digits, 10, 32)
	if errors.Is(err, strconv.ErrRange) {
		return 0, fmt.Errorf("%.60q is not an AS number: the largest is 4294967295", text)
	}
	if err != nil {
		return 0, fmt.Errorf("%.60q is not an AS number: write it as 13335 or AS13335", text)
	}
	return uint32(asn), nil
}

// ParseAddr reads an IP address. It refuses a zone, and turns an IPv4-mapped
// address (::ffff:192.0.2.1) into the IPv4 address that it stands for.
func ParseAddr(text string) (netip.Addr, error) {
	text = strings.TrimSpace(text)
	addr, err := netip.ParseAddr(text)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("%.60q is not an IP address: write it as 192.0.2.1 or 2001:db8::1", text)
	}
	if addr.Zone() != "" {
		return netip.Addr{}, zoneError(text)
	}
	return addr.Unmap(), nil
}

// ParsePrefix reads an IP prefix and masks its host bits. A bare address is a
// host prefix. It refuses a zone, and turns a prefix inside ::ffff:0:0/96 into
// the IPv4 prefix that it stands for. A netmask may stand in place of the length.
func ParsePrefix(text string) (netip.Prefix, error) {
	text, err := netmask.ToLength(strings.TrimSpace(text))
	if err != nil {
		return netip.Prefix{}, err
	}
	host, length, hasLength := strings.Cut(text, "/")
	addr, err := netip.ParseAddr(strings.TrimSpace(host))
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("%.60q is not a prefix: write it as 192.0.2.0/24 or 2001:db8::/32", text)
	}
	if addr.Zone() != "" {
		return netip.Prefix{}, zoneError(text)
	}
	bits := addr.BitLen()
	if hasLength {
		n, err := strconv.ParseUint(strings.TrimSpace(length), 10, 8)
		if err != nil || int(n) > bits {
			return netip.Prefix{}, fmt.Errorf("%.60q is not a prefix: the length must be from 0 to %d", text, bits)
		}
		bits = int(n)
	}
	if addr.Is4In6() && bits >= 96 {
		addr = addr.Unmap()
		bits -= 96
	}
	return netip.PrefixFrom(addr, bits).Masked(), nil
}

func zoneError(text string) error {
	return fmt.Errorf("%.60q has a zone, which means nothing in routing: leave out the %% and its name", text)
}
