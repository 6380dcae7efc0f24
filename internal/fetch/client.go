package fetch

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"
)

const (
	maxRedirects = 10
	// How long one of a host's addresses is tried before the next, so that a
	// dead IPv6 route does not use up the idle timeout.
	addressTimeout = 3 * time.Second
)

func newTransport(dial func(ctx context.Context, network, address string) (net.Conn, error)) *http.Transport {
	return &http.Transport{
		DialContext: dial,
		// Offsets must count the server's bytes, or a Range would resume at
		// the wrong place.
		DisableCompression:     true,
		IdleConnTimeout:        30 * time.Second,
		TLSHandshakeTimeout:    30 * time.Second,
		MaxResponseHeaderBytes: 1 << 20,
	}
}

// client returns an HTTP client that goes only where policy allows.
func (f *Fetcher) client(policy *Policy) *http.Client {
	c := &http.Client{Transport: f.trusted, CheckRedirect: checkRedirect}
	if policy == nil {
		return c
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	g, ok := f.guards[policy]
	if !ok {
		g = &guard{fetcher: f, policy: policy}
		g.checked = newTransport(g.dial)
		f.guards[policy] = g
	}
	c.Transport = g
	return c
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return permanent{fmt.Errorf("more than %d redirects", maxRedirects)}
	}
	if err := checkURL(req.URL); err != nil {
		return fmt.Errorf("%w: redirected, but %w", ErrDenied, err)
	}
	req.Header.Del("Referer") // it would hand the last URL's query to the next host
	return nil
}

// A guard holds a policy over every request, redirects included.
type guard struct {
	fetcher *Fetcher
	policy  *Policy
	// checked has a pool of its own, since a reused connection is not dialled
	// and so not checked. It uses no proxy, which would resolve names unseen.
	checked *http.Transport
}

func (g *guard) RoundTrip(req *http.Request) (*http.Response, error) {
	port := parsePort(req.URL.Port())
	if req.URL.Port() == "" {
		port = map[string]uint16{"http": 80, "https": 443}[req.URL.Scheme]
	}
	if g.policy.trustsName(req.URL.Hostname(), port) {
		return g.fetcher.trusted.RoundTrip(req)
	}
	return g.checked.RoundTrip(req)
}

// dial connects to the very address that it checked, so that a name cannot
// resolve elsewhere in between.
func (g *guard) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	port := parsePort(portText)
	addrs, err := g.lookup(ctx, host)
	if err != nil {
		return nil, err
	}
	addrs = slices.DeleteFunc(slices.Clone(addrs), func(a netip.Addr) bool { return !g.policy.allowsAddr(a, port) })
	if len(addrs) == 0 {
		return nil, fmt.Errorf("%w: %s is not on the public Internet; start the server with --allow-host %s to allow it",
			ErrDenied, host, address)
	}

	connect := func(ctx context.Context, addr netip.Addr) (net.Conn, error) {
		return g.fetcher.opts.Dial(ctx, network, netip.AddrPortFrom(addr.Unmap(), port).String())
	}
	last := len(addrs) - 1
	for _, addr := range addrs[:last] {
		ctx, cancel := context.WithTimeout(ctx, addressTimeout)
		conn, err := connect(ctx, addr)
		cancel()
		if err == nil {
			return conn, nil
		}
	}
	return connect(ctx, addrs[last])
}

func (g *guard) lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	return g.fetcher.opts.Resolver.LookupNetIP(ctx, "ip", host)
}
