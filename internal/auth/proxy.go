package auth

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// ClientAddr returns where r comes from: its peer or, if that is a trusted
// proxy, the first address behind the trusted ones. Earlier entries of
// X-Forwarded-For are ignored, because the client could have written them.
func (g *Gate) ClientAddr(r *http.Request) (netip.Addr, error) {
	addr, ok := parseHop(r.RemoteAddr)
	if !ok {
		return addr, fmt.Errorf("the client's address, %q, is not an IP address", r.RemoteAddr)
	}
	if !within(g.Proxies, addr) {
		return addr, nil
	}

	forwardedFor := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
	for _, hop := range slices.Backward(strings.Split(forwardedFor, ",")) {
		behind, ok := parseHop(strings.TrimSpace(hop))
		if !ok {
			break
		}
		addr = behind
		if !within(g.Proxies, addr) {
			break
		}
	}
	return addr, nil
}

// parseHop reads an address with or without a port.
func parseHop(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone(""), addr.IsValid()
}

func within(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

func cameThroughProxy(r *http.Request) bool {
	for name := range r.Header {
		switch name {
		case "Forwarded", "Via", "X-Real-Ip", "X-Client-Ip", "True-Client-Ip", "Cf-Connecting-Ip":
			return true
		}
		if strings.HasPrefix(name, "X-Forwarded-") {
			return true
		}
	}
	return false
}
