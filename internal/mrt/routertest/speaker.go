//go:build linux

package routertest

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt/mrttest"
)

// The numbers of RFC 4271, RFC 4760, RFC 5492, RFC 6793 and RFC 7911.
const (
	messageOpen      = 1
	messageKeepalive = 4

	afiIPv4     = 1
	afiIPv6     = 2
	safiUnicast = 1

	parameterCapabilities = 2
	capabilityFamily      = 1
	capabilityAS4         = 65
	capabilityAddPath     = 69
	addPathSend           = 2
)

// Speaker is a BGP peer that sends a router exactly the updates that a test asks for.
type Speaker struct {
	Name     string
	Addr     netip.Addr
	ASN      uint32
	AddPath4 bool
	AddPath6 bool

	conn net.Conn
}

// HasAddPath reports whether the speaker sends path IDs with a prefix.
func (s *Speaker) HasAddPath(prefix string) bool {
	if netip.MustParsePrefix(prefix).Addr().Is6() {
		return s.AddPath6
	}
	return s.AddPath4
}

// routerAddr returns the loopback address at which the speaker reaches the router.
func (s *Speaker) routerAddr() netip.Addr {
	if s.Addr.Is6() {
		return netip.IPv6Loopback()
	}
	return netip.MustParseAddr("127.0.0.1")
}

// connect opens a session. The router refuses one until it has read its configuration.
func (s *Speaker) connect(t *testing.T, port uint16) error {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.Addr, 0))}
	conn, err := dialer.DialContext(t.Context(), "tcp", netip.AddrPortFrom(s.routerAddr(), port).String())
	if err != nil {
		return err
	}
	if err := s.handshake(conn); err != nil {
		conn.Close()
		return err
	}
	s.conn = conn
	t.Cleanup(func() { conn.Close() })
	return nil
}

func (s *Speaker) handshake(conn net.Conn) error {
	if err := conn.SetDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	if _, err := conn.Write(s.open()); err != nil {
		return err
	}
	for _, want := range []byte{messageOpen, messageKeepalive} {
		var header [19]byte
		if _, err := io.ReadFull(conn, header[:]); err != nil {
			return err
		}
		body := make([]byte, int(binary.BigEndian.Uint16(header[16:]))-len(header))
		if _, err := io.ReadFull(conn, body); err != nil {
			return err
		}
		if kind := header[18]; kind != want {
			return fmt.Errorf("got a message of type %d: %x", kind, body)
		}
	}
	if _, err := conn.Write(mrttest.Message(messageKeepalive)); err != nil {
		return err
	}
	return conn.SetDeadline(time.Time{})
}

// open returns an OPEN whose hold time outlasts the test, so that no keepalives are
// needed. A hold time of 0 would make GoBGP's writes time out at once.
func (s *Speaker) open() []byte {
	option := func(code byte, value ...[]byte) []byte {
		joined := slices.Concat(value...)
		return append([]byte{code, byte(len(joined))}, joined...)
	}
	capabilities := slices.Concat(
		option(capabilityFamily, mrttest.U16(afiIPv4, safiUnicast)),
		option(capabilityFamily, mrttest.U16(afiIPv6, safiUnicast)),
		option(capabilityAS4, mrttest.U32(s.ASN)),
	)
	var families []byte
	if s.AddPath4 {
		families = append(families, 0, afiIPv4, safiUnicast, addPathSend)
	}
	if s.AddPath6 {
		families = append(families, 0, afiIPv6, safiUnicast, addPathSend)
	}
	if families != nil {
		capabilities = append(capabilities, option(capabilityAddPath, families)...)
	}
	parameters := option(parameterCapabilities, capabilities)

	const version, holdTime = 4, 600
	routerID := mrttest.U32(s.ASN)
	return mrttest.Message(messageOpen,
		[]byte{version}, mrttest.U16(int(s.ASN), holdTime), routerID, []byte{byte(len(parameters))}, parameters)
}

// Step announces a path from an origin, or withdraws it if that is 0.
type Step struct {
	Prefix string
	PathID uint32
	Origin uint32
}

// Send sends the router the UPDATE for a step.
func (s *Speaker) Send(t *testing.T, step Step) {
	t.Helper()
	if _, err := s.conn.Write(s.update(step)); err != nil {
		t.Fatalf("%s: %v", s.Name, err)
	}
}

// Close ends the session.
func (s *Speaker) Close() { s.conn.Close() }

// update returns the UPDATE for a step.
func (s *Speaker) update(step Step) []byte {
	nlri := mrttest.NLRI(step.Prefix)
	if s.HasAddPath(step.Prefix) {
		nlri = append(mrttest.U32(step.PathID), nlri...)
	}
	ipv6 := netip.MustParsePrefix(step.Prefix).Addr().Is6()
	if step.Origin == 0 {
		if ipv6 {
			return mrttest.UpdateMessage(nil, optional(mrttest.MPUnreach(afiIPv6, safiUnicast, nlri)), nil)
		}
		return mrttest.UpdateMessage(nlri, nil, nil)
	}

	const origin, asPath, nextHop, communities, sequence = 1, 2, 3, 8, 2
	// The communities are out of order, since FRR sorts them.
	unsorted := mrttest.Attr(communities, mrttest.U16(int(s.ASN), 2, int(s.ASN), 1))
	unsorted[0] |= bgp.FlagOptional
	attrs := slices.Concat(
		mrttest.Attr(origin, []byte{0}),
		mrttest.Attr(asPath, mrttest.Segment4(sequence, s.ASN, step.Origin)),
		unsorted,
	)
	if ipv6 {
		reach := optional(mrttest.MPReach(afiIPv6, safiUnicast, mrttest.Addr("2001:db8::9"), nlri))
		return mrttest.UpdateMessage(nil, append(attrs, reach...), nil)
	}
	return mrttest.UpdateMessage(nil, append(attrs, mrttest.Attr(nextHop, mrttest.Addr("203.0.113.9"))...), nlri)
}

// optional gives an attribute the flags of one that is optional and not transitive.
func optional(attr []byte) []byte {
	attr[0] = bgp.FlagOptional
	return attr
}
