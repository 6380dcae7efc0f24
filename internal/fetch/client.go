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
	// addressTimeout is how long one of a host's addresses is tried before the
	// next, so that a dead IPv6 route does not use up the idle timeout.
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
	t, ok := f.transports[policy]
	if !ok {
		t = &policyTransport{fetcher: f, policy: policy}
		t.checked = newTransport(t.dial)
		f.transports[policy] = t
	}
	c.Transport = t
	return c
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return permanentError{fmt.Errorf("more than %d redirects", maxRedirects)}
	}
	if err := checkURL(req.URL); err != nil {
		return fmt.Errorf("%w: redirected, but %w", ErrDenied, err)
	}
	req.Header.Del("Referer") // it would hand the last URL's query to the next host
	return nil
}

// A policyTransport enforces a policy on every request, redirects included.
type policyTransport struct {
	fetcher *Fetcher
	policy  *Policy
	// checked has a pool of its own, since a reused connection is not dialled
	// and so not checked. It uses no proxy, which would resolve names unseen.
	checked *http.Transport
}

func (t *policyTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	port := parsePort(req.URL.Port())
	if req.URL.Port() == "" {
		port = map[string]uint16{"http": 80, "https": 443}[req.URL.Scheme]
	}
	if t.policy.trustsName(req.URL.Hostname(), port) {
		return t.fetcher.trusted.RoundTrip(req)
	}
	return t.checked.RoundTrip(req)
}

// dial connects to the same address that it checked, so that a name cannot
// resolve elsewhere in between.
func (t *policyTransport) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	port := parsePort(portText)
	addrs, err := t.lookup(ctx, host)
	if err != nil {
		return nil, err
	}
	addrs = slices.DeleteFunc(slices.Clone(addrs), func(a netip.Addr) bool { return !t.policy.allowsAddr(a, port) })
	if len(addrs) == 0 {
		return nil, fmt.Errorf(
			"%w: %s is not on the public Internet; start the server with --allow-host %s to allow it",
			ErrDenied, host, address)
	}

	connect := func(ctx context.Context, addr netip.Addr) (net.Conn, error) {
		return t.fetcher.opts.Dial(ctx, network, netip.AddrPortFrom(addr.Unmap(), port).String())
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

func (t *policyTransport) lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	return t.fetcher.opts.Resolver.LookupNetIP(ctx, "ip", host)
}
