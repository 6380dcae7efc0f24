// Package auth decides who an HTTP request is from and what they may do.
package auth

import (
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
	// Exempt addresses are not held to the limits on connections and requests.
	Exempt []netip.Prefix
	// Proxies are trusted to say, in X-Forwarded-For, whom they speak for.
	Proxies []netip.Prefix
	// Verifier is nil unless callers must sign in.
	Verifier *Verifier
}

// Admit returns the caller of r, who may have yet to sign in. It refuses a
// foreign page or host name, and a bad token.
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

	addr, err := g.ClientAddr(r)
	if err != nil {
		return rpc.Caller{}, err
	}
	// Such a request comes from loopback on behalf of somebody else.
	relayed := addr.IsLoopback() && (cameThroughProxy(r) || !ownHost)

	var caller rpc.Caller
	if relayed || !within(g.Exempt, addr) {
		caller.Account = accountOf(addr)
	}
	token, present := tokenOf(r)
	switch {
	case g.Verifier != nil && present:
		return g.Verifier.SignIn(r.Context(), caller, token)
	case g.Verifier != nil:
		caller.MustSignIn = true
	case addr.IsLoopback() && !relayed:
		caller.Roles = []rpc.Role{rpc.Read, rpc.Write}
	default:
		caller.Roles = []rpc.Role{rpc.Read}
	}
	return caller, nil
}

// tokenOf returns the request's token. It also takes a static token as a Basic
// password, for clients that can put one in a URL but cannot set a header. Any other
// password is meant for a proxy, and is ignored.
func tokenOf(r *http.Request) (token string, present bool) {
	if _, password, ok := r.BasicAuth(); ok {
		return password, strings.HasPrefix(password, tokenPrefix)
	}
	return bearer(r.Header.Get("Authorization"))
}

// accountOf counts an IPv6 client by its /64, all of which one host can use.
func accountOf(addr netip.Addr) string {
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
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
	for _, allowed := range g.Origins {
		if allowed == "*" || strings.EqualFold(strings.TrimSuffix(allowed, "/"), origin) {
			return true
		}
	}
	page, err := url.Parse(origin)
	if err != nil || page.Host == "" {
		return false
	}
	return IsLoopback(page.Hostname()) || strings.EqualFold(page.Host, host)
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
