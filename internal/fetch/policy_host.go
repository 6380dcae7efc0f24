package fetch

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"monocle/internal/text/lazyregexp"
)

// An allowedHost is one --allow-host: a name or a prefix.
type allowedHost struct {
	name   string
	prefix netip.Prefix
	port   uint16 // 0 for any
}

func (h allowedHost) allowsPort(port uint16) bool { return h.port == 0 || h.port == port }

var hostname = lazyregexp.New(`^([a-z0-9_-]+\.)*[a-z0-9_-]*[a-z][a-z0-9_-]*$`)

func parseHost(text string) (allowedHost, error) {
	bad := fmt.Errorf("--allow-host: %q is not a host, host:port or prefix such as 192.0.2.0/24", Redact(text))
	host := strings.TrimSpace(text)
	if prefix, err := netip.ParsePrefix(host); err == nil {
		return allowedHost{prefix: prefix.Masked()}, nil
	}
	var h allowedHost
	if name, port, err := net.SplitHostPort(host); err == nil {
		host = name
		h.port = parsePort(port)
		if h.port == 0 {
			return h, bad
		}
	}
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		addr = canonicalAddr(addr)
		h.prefix = netip.PrefixFrom(addr, addr.BitLen())
		return h, nil
	}
	h.name = canonicalName(host)
	if !hostname().MatchString(h.name) {
		return h, bad
	}
	return h, nil
}

// parsePort returns 0 for anything but a port.
func parsePort(text string) uint16 {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0
	}
	return uint16(port)
}

func canonicalName(host string) string { return strings.TrimSuffix(strings.ToLower(host), ".") }

// canonicalAddr drops the IPv4 mapping and the zone, which would keep an address from matching its prefix.
func canonicalAddr(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }

// trustsName reports whether the operator listed this host by name, which allows
// any address that it resolves to.
func (p *Policy) trustsName(host string, port uint16) bool {
	return slices.ContainsFunc(p.hosts, func(h allowedHost) bool {
		return h.name != "" && h.name == canonicalName(host) && h.allowsPort(port)
	})
}

func (p *Policy) allowsAddr(addr netip.Addr, port uint16) bool {
	addr = canonicalAddr(addr)
	return isPublic(addr) || slices.ContainsFunc(p.hosts, func(h allowedHost) bool {
		return h.prefix.Contains(addr) && h.allowsPort(port)
	})
}

var (
	globalUnicast = netip.MustParsePrefix("2000::/3")
	nat64         = netip.MustParsePrefix("64:ff9b::/96") // RFC 6052
	sixToFour     = netip.MustParsePrefix("2002::/16")    // RFC 3056

	// Ranges that netip counts as global unicast and not private.
	notPublic = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),     // this network, RFC 1122
		netip.MustParsePrefix("100.64.0.0/10"), // carrier-grade NAT, RFC 6598
		netip.MustParsePrefix("192.0.0.0/24"),  // protocol assignments, RFC 6890
		netip.MustParsePrefix("198.18.0.0/15"), // benchmarking, RFC 2544
		netip.MustParsePrefix("240.0.0.0/4"),   // reserved, RFC 1112
		netip.MustParsePrefix("2001::/32"),     // Teredo, RFC 4380
		netip.MustParsePrefix("2001:2::/48"),   // benchmarking, RFC 5180
	}
)

// isPublic reports whether a canonical address is on the public Internet. An IPv6
// address that embeds an IPv4 one is judged as that IPv4 address.
func isPublic(addr netip.Addr) bool {
	b := addr.As16()
	switch {
	case nat64.Contains(addr):
		return isPublic(netip.AddrFrom4([4]byte(b[12:])))
	case sixToFour.Contains(addr):
		return isPublic(netip.AddrFrom4([4]byte(b[2:6])))
	case addr.Is6() && !globalUnicast.Contains(addr):
		return false
	}
	return addr.IsGlobalUnicast() && !addr.IsPrivate() &&
		!slices.ContainsFunc(notPublic, func(p netip.Prefix) bool { return p.Contains(addr) })
}
