// Package auth decides who an HTTP request is from and what they may do.
package auth

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"monocle/internal/rpc"
)

// Gate admits requests. Every transport asks it before doing anything else.
type Gate struct {
	// LoopbackOnly is whether the server listens on a loopback address.
	LoopbackOnly bool
	// Origins are the web pages that may call besides local ones and the
	// server's own, as scheme://host[:port], or "*" for all.
	Origins []string
	// Hostnames are the server's names besides localhost.
	Hostnames []string
	// Exempt addresses are spared the limits on connections and requests.
	Exempt []netip.Prefix
}

// Admit returns the caller of r, or a PERMISSION_DENIED error.
func (g *Gate) Admit(r *http.Request) (rpc.Caller, error) {
	// A page can point its own DNS name at 127.0.0.1; Host then gives it away.
	ownHost := g.isOwnHost(r.Host)
	if g.LoopbackOnly && !ownHost {
		return rpc.Caller{}, rpc.Errorf(rpc.PermissionDenied,
			"this server does not answer to the name %q; add it to server.hostnames", r.Host)
	}
	if origin := r.Header.Get("Origin"); origin != "" && !g.allowsOrigin(origin, r.Host) {
		return rpc.Caller{}, rpc.Errorf(rpc.PermissionDenied,
			"pages from %q may not call this server; add the origin to server.allow_origins", origin)
	}

	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return rpc.Caller{}, fmt.Errorf("client address: %w", err)
	}
	addr := peer.Addr().Unmap().WithZone("")
	// Such a request comes from loopback on behalf of somebody else.
	relayed := addr.IsLoopback() && (cameThroughProxy(r) || !ownHost)

	caller := rpc.Caller{Roles: []rpc.Role{rpc.Read}}
	if addr.IsLoopback() && !relayed {
		caller.Roles = append(caller.Roles, rpc.Write)
	}
	if relayed || !slices.ContainsFunc(g.Exempt, func(p netip.Prefix) bool { return p.Contains(addr) }) {
		caller.Account = accountOf(addr)
	}
	return caller, nil
}

// accountOf counts an IPv6 client by its /64, all of which one host can use.
func accountOf(addr netip.Addr) string {
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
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

func (g *Gate) isOwnHost(hostport string) bool {
	host := (&url.URL{Host: hostport}).Hostname()
	if addr, err := netip.ParseAddr(host); err == nil && addr.IsUnspecified() {
		return true // a client may dial the address that the server printed
	}
	return IsLoopback(host) || slices.ContainsFunc(g.Hostnames, func(name string) bool {
		return strings.EqualFold(name, host) || strings.EqualFold(name, hostport)
	})
}

func (g *Gate) allowsOrigin(origin, host string) bool {
	if slices.ContainsFunc(g.Origins, func(allowed string) bool {
		return allowed == "*" || strings.EqualFold(strings.TrimSuffix(allowed, "/"), origin)
	}) {
		return true
	}
	page, err := url.Parse(origin)
	return err == nil && page.Host != "" && (IsLoopback(page.Hostname()) || strings.EqualFold(page.Host, host))
}

// IsLoopback reports whether a name or address can only mean this machine
// (RFC 6761 §6.3).
func IsLoopback(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.Unmap().IsLoopback()
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}
