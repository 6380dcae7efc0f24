package fetch

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A fakeNet resolves names from a table and joins every dial, whatever its
// address, to one loopback archive. Nothing else is ever connected to.
type fakeNet struct {
	archive *archive
	mu      sync.Mutex
	names   map[string][]string
	dialled []string
}

const deadAddress = "[2001:db8::dead]:80"

func newFakeNet(t *testing.T, steps ...http.HandlerFunc) (*fakeNet, *Fetcher) {
	n := &fakeNet{archive: newArchive(t, steps...), names: map[string][]string{
		"public.test":  {"192.0.2.1"},
		"private.test": {"10.0.0.5"},
		"mixed.test":   {"10.0.0.5", "2001:db8::dead", "192.0.2.1"},
	}}
	f := newFetcher(t, Options{Resolver: n, Dial: n.dial, Retries: 1})
	f.trusted.Proxy = nil
	return n, f
}

func (n *fakeNet) LookupNetIP(_ context.Context, _, host string) (addrs []netip.Addr, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, text := range n.names[host] {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	if addrs == nil {
		return nil, &net.DNSError{Name: host, Server: "10.0.0.53:53", IsNotFound: true}
	}
	return addrs, nil
}

func (n *fakeNet) dial(ctx context.Context, _, address string) (net.Conn, error) {
	n.mu.Lock()
	n.dialled = append(n.dialled, address)
	n.mu.Unlock()
	if address == deadAddress {
		return nil, errors.New("no route")
	}
	return new(net.Dialer).DialContext(ctx, "tcp", n.archive.Listener.Addr().String())
}

func (n *fakeNet) wantDialled(t *testing.T, want ...string) {
	t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.Equal(n.dialled, want) {
		t.Errorf("dialled %q, want %q", n.dialled, want)
	}
}

var routes = serve([]byte("routes"))

func TestAddressesOffThePublicInternetAreNeverDialled(t *testing.T) {
	n, f := newFakeNet(t, routes)
	policy := newPolicy(t, nil, nil)
	for text := range strings.FieldsSeq(`
		127.0.0.1 127.9.9.9 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1
		224.0.0.1 240.0.0.1 255.255.255.255 198.18.0.1 192.0.0.8
		:: ::1 fe80::1 fe80::1%eth0 fec0::1 fd00::1 ff02::1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1
		64:ff9b::10.0.0.1 64:ff9b::7f00:1%eth0 64:ff9b:1::1 2002:a00:1:: 2002:a00:1::%eth0 2001::1`) {
		n.names["name.test"] = []string{text}
		for _, host := range []string{text, "name.test"} {
			location := (&url.URL{Scheme: "http", Host: net.JoinHostPort(host, "80")}).String()
			_, err := readAll(t, f, location, policy)
			if !errors.Is(err, ErrDenied) || !strings.Contains(err.Error(), "--allow-host") {
				t.Errorf("%s (%s): %v", location, text, err)
			}
		}
	}
	if _, err := readAll(t, f, "file:///routes", policy); !errors.Is(err, ErrDenied) {
		t.Errorf("file URL: %v", err)
	}
	n.wantDialled(t)
}

func TestAllowHosts(t *testing.T) {
	for _, tt := range []struct {
		allow, host string
		dialled     []string // none if denied
	}{
		{"", "public.test", []string{"192.0.2.1:80"}},
		{"", "[64:ff9b::c000:201]", []string{"[64:ff9b::c000:201]:80"}},
		{"", "mixed.test", []string{deadAddress, "192.0.2.1:80"}},
		{"Private.Test.", "private.test:81", []string{"private.test:81"}},
		{"private.test:80", "private.test", []string{"private.test:80"}},
		{"private.test:80", "private.test:81", nil},
		{"private.test", "10.0.0.5", nil},
		{"test", "private.test", nil},
		{"10.0.0.5", "private.test", []string{"10.0.0.5:80"}},
		{"10.0.0.5:81", "10.0.0.5:81", []string{"10.0.0.5:81"}},
		{"10.0.0.5:81", "10.0.0.5", nil},
		{"10.0.0.1/24", "[::ffff:10.0.0.5]", []string{"10.0.0.5:80"}},
		{"10.0.1.0/24", "private.test", nil},
		{"fd00::5", "[fd00::5]", []string{"[fd00::5]:80"}},
		{"[fd00::5]:81", "[fd00::5]", nil},
	} {
		t.Run(tt.allow+" "+tt.host, func(t *testing.T) {
			n, f := newFakeNet(t, routes)
			got, err := readAll(t, f, "http://"+tt.host, newPolicy(t, nil, strings.Fields(tt.allow)))
			denied := tt.dialled == nil
			if (denied && !errors.Is(err, ErrDenied)) || (!denied && string(got) != "routes") {
				t.Errorf("got %q, %v", got, err)
			}
			n.wantDialled(t, tt.dialled...)
		})
	}
}

func TestMalformedAllowHostIsRefused(t *testing.T) {
	for _, text := range []string{
		"", "http://a.test", "a.test/path", "a.test:0", "a.test:http", "10.0.0.0/33", "10.0.0", "*.test",
	} {
		if _, err := NewPolicy(nil, []string{text}); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestRedirectIsChecked(t *testing.T) {
	for first, dialled := range map[string]string{"public.test": "192.0.2.1:80", "listed.test": "listed.test:80"} {
		n, f := newFakeNet(t, withHeader("Location", "http://private.test/", status(302)), routes)
		_, err := readAll(t, f, "http://"+first, newPolicy(t, nil, []string{"listed.test"}))
		if !errors.Is(err, ErrDenied) || strings.Contains(err.Error(), "10.0.0.5") {
			t.Errorf("from %s: %v", first, err)
		}
		n.wantDialled(t, dialled)
	}
}

func TestRetryIsCheckedAfterANameMoves(t *testing.T) {
	moved := make(chan struct{})
	n, f := newFakeNet(t, func(w http.ResponseWriter, r *http.Request) {
		cutAfter(original, half)(w, r)
		<-moved
	})
	s, err := f.Open(t.Context(), "http://public.test", newPolicy(t, nil, nil))
	n.mu.Lock()
	n.names["public.test"] = []string{"10.0.0.5"}
	n.mu.Unlock()
	close(moved)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	for err == nil {
		_, err = s.Read(make([]byte, size))
	}
	if !errors.Is(err, ErrDenied) {
		t.Errorf("got %v", err)
	}
	n.wantDialled(t, "192.0.2.1:80")
}

func TestPoliciesShareNoConnections(t *testing.T) {
	_, f := newFakeNet(t, routes)
	for _, policy := range []*Policy{nil, newPolicy(t, nil, []string{"10.0.0.0/8"})} {
		if _, err := readAll(t, f, "http://private.test", policy); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := readAll(t, f, "http://private.test", newPolicy(t, nil, nil)); !errors.Is(err, ErrDenied) {
		t.Errorf("got %v", err)
	}
}

func TestProxyServesOnlyHostsListedByName(t *testing.T) {
	n, f := newFakeNet(t, routes)
	f.trusted.Proxy = http.ProxyURL(&url.URL{Scheme: "http", Host: "proxy.test:3128"})
	policy := newPolicy(t, nil, []string{"listed.test"})
	for host, want := range map[string]error{"listed.test": nil, "private.test": ErrDenied} {
		if _, err := readAll(t, f, "http://"+host, policy); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", host, err, want)
		}
	}
	n.wantDialled(t, "proxy.test:3128")
}

func TestUnknownHostIsNamed(t *testing.T) {
	_, f := newFakeNet(t, routes)
	_, err := readAll(t, f, "http://typo.test/f", newPolicy(t, nil, nil))
	const want = "download of http://typo.test/f failed: there is no host named typo.test"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func FuzzParseHost(f *testing.F) {
	for _, seed := range []string{"a.test:80", "[fd00::1]:443", "10.0.0.0/8", "::ffff:10.0.0.1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if h, err := parseHost(text); err == nil && (h.name != "") == h.prefix.IsValid() {
			t.Errorf("%q gave %+v, want a name or a prefix", text, h)
		}
	})
}
