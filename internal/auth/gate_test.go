package auth_test

import (
	"net/http"
	"net/netip"
	"testing"

	"monocle/internal/auth"
	"monocle/internal/rpc"
)

// These requests are only values: nothing is sent.
func TestAdmit(t *testing.T) {
	const refused, reads, writes = "refused", "reads", "writes"
	for name, c := range map[string]struct {
		public           bool
		from, host       string
		header           http.Header
		rights, countsAs string
	}{
		"loopback": {
			from:   "127.0.0.1:1",
			host:   "127.0.0.1:8800",
			rights: writes,
		},
		"IPv6 loopback": {
			from:   "[::1]:1",
			host:   "[::1]:8800",
			rights: writes,
		},
		"mapped loopback": {
			from:   "[::ffff:127.0.0.1]:1",
			host:   "LocalHost",
			rights: writes,
		},
		"rebound name": {
			from:   "127.0.0.1:1",
			host:   "evil.example:8800",
			rights: refused,
		},
		"rebound name, public": {
			public:   true,
			from:     "127.0.0.1:1",
			host:     "evil.example",
			rights:   reads,
			countsAs: "127.0.0.1",
		},
		"configured name": {
			from:   "127.0.0.1:1",
			host:   "bgp.example:8800",
			rights: writes,
		},
		"through a proxy": {
			from:     "127.0.0.1:1",
			host:     "localhost",
			header:   http.Header{"X-Forwarded-For": {"127.0.0.1"}},
			rights:   reads,
			countsAs: "127.0.0.1",
		},
		"RFC 7239 proxy": {
			from:     "127.0.0.1:1",
			host:     "localhost",
			header:   http.Header{"Forwarded": {""}},
			rights:   reads,
			countsAs: "127.0.0.1",
		},
		"remote": {
			public:   true,
			from:     "192.0.2.1:1",
			host:     "localhost",
			rights:   reads,
			countsAs: "192.0.2.1",
		},
		"remote IPv6": {
			public:   true,
			from:     "[2001:db8::5]:1",
			host:     "x",
			rights:   reads,
			countsAs: "2001:db8::/64",
		},
		"remote but exempt": {
			public: true,
			from:   "198.51.100.7:1",
			host:   "x",
			rights: reads,
		},
		"trusted proxy": {
			public:   true,
			from:     "203.0.113.1:1",
			host:     "x",
			header:   http.Header{"X-Forwarded-For": {"198.51.100.7, 192.0.2.9:443", "203.0.113.2"}},
			rights:   reads,
			countsAs: "192.0.2.9",
		},
		"exempt behind one": {
			public: true,
			from:   "203.0.113.1:1",
			host:   "x",
			header: http.Header{"X-Forwarded-For": {"198.51.100.7"}},
			rights: reads,
		},
		"loopback behind one": {
			public:   true,
			from:     "203.0.113.1:1",
			host:     "localhost",
			header:   http.Header{"X-Forwarded-For": {"127.0.0.1"}},
			rights:   reads,
			countsAs: "127.0.0.1",
		},
		"nonsense behind one": {
			public:   true,
			from:     "203.0.113.1:1",
			host:     "x",
			header:   http.Header{"X-Forwarded-For": {"192.0.2.9, unknown"}},
			rights:   reads,
			countsAs: "203.0.113.1",
		},
		"untrusted proxy": {
			public:   true,
			from:     "192.0.2.1:1",
			host:     "x",
			header:   http.Header{"X-Forwarded-For": {"198.51.100.7"}},
			rights:   reads,
			countsAs: "192.0.2.1",
		},
		"local page": {
			from:   "127.0.0.1:1",
			host:   "localhost",
			header: http.Header{"Origin": {"http://localhost:5173"}},
			rights: writes,
		},
		"configured page": {
			from:   "127.0.0.1:1",
			host:   "localhost",
			header: http.Header{"Origin": {"https://ui.example"}},
			rights: writes,
		},
		"the server's own page": {
			public:   true,
			from:     "192.0.2.1:1",
			host:     "a.example:8800",
			header:   http.Header{"Origin": {"http://a.example:8800"}},
			rights:   reads,
			countsAs: "192.0.2.1",
		},
		"foreign page": {
			from:   "127.0.0.1:1",
			host:   "localhost",
			header: http.Header{"Origin": {"https://evil.example"}},
			rights: refused,
		},
		"look-alike page": {
			from:   "127.0.0.1:1",
			host:   "localhost",
			header: http.Header{"Origin": {"http://localhost.evil.example"}},
			rights: refused,
		},
		"sandboxed page": {
			from:   "127.0.0.1:1",
			host:   "localhost",
			header: http.Header{"Origin": {"null"}},
			rights: refused,
		},
	} {
		gate := auth.Gate{
			LoopbackOnly: !c.public,
			Origins:      []string{"https://UI.example/"},
			Proxies:      []netip.Prefix{netip.MustParsePrefix("203.0.113.0/24")},
			Hostnames:    []string{"bgp.example"},
			Exempt: []netip.Prefix{
				netip.MustParsePrefix("127.0.0.0/8"),
				netip.MustParsePrefix("::1/128"),
				netip.MustParsePrefix("198.51.100.0/24"),
			},
		}
		caller, err := gate.Admit(&http.Request{RemoteAddr: c.from, Host: c.host, Header: c.header})
		rights := refused
		if caller.Can(rpc.Write) {
			rights = writes
		} else if caller.Can(rpc.Read) {
			rights = reads
		}
		errorFits := (err != nil) == (rights == refused)
		if rights != c.rights || caller.Account != c.countsAs || caller.Operator || !errorFits {
			t.Errorf("%s: %s as %q (%v), want %s as %q", name, rights, caller.Account, err, c.rights, c.countsAs)
		}
	}
}
