package bmp

import (
	"encoding/binary"
	"net/netip"
)

const peerHeaderSize = 42

// Peer types (RFC 7854 §4.2, RFC 9069 §4.1).
const (
	peerGlobal = iota
	peerRD
	peerLocal
	peerLocRIB
)

// Peer flags (RFC 7854 §4.2, RFC 8671 §4). Those of a Loc-RIB mean something else.
const (
	flagIPv6       = 0x80
	flagPostPolicy = 0x40
	flagAS2Paths   = 0x20
	flagOut        = 0x10
)

// peerHeader is the per-peer header: a type, flags, a distinguisher, an address, an AS
// number, a BGP ID and a time.
type peerHeader [peerHeaderSize]byte

func (h *peerHeader) peerType() byte    { return h[0] }
func (h *peerHeader) isKnownType() bool { return h.peerType() <= peerLocRIB }
func (h *peerHeader) isLocRIB() bool    { return h.peerType() == peerLocRIB }
func (h *peerHeader) asn() uint32       { return be32(h[26:]) }

func (h *peerHeader) hasFlag(flag byte) bool { return !h.isLocRIB() && h[1]&flag != 0 }

func (h *peerHeader) hasAS4Paths() bool { return !h.hasFlag(flagAS2Paths) }

func (h *peerHeader) view() View {
	switch {
	case h.isLocRIB():
		return LocRIB
	case h.hasFlag(flagOut) && h.hasFlag(flagPostPolicy):
		return OutPostPolicy
	case h.hasFlag(flagOut):
		return OutPrePolicy
	case h.hasFlag(flagPostPolicy):
		return PostPolicy
	default:
		return PrePolicy
	}
}

func (h *peerHeader) instance() Instance {
	distinguisher := binary.BigEndian.Uint64(h[2:])
	switch {
	case h.peerType() == peerLocal:
		return Instance{Kind: LocalInstance, Distinguisher: distinguisher}
	case h.peerType() == peerRD, distinguisher != 0:
		return Instance{Kind: RDInstance, Distinguisher: distinguisher}
	default:
		return Instance{}
	}
}

func (h *peerHeader) addr() netip.Addr {
	wide := [16]byte(h[10:])
	// A Loc-RIB has no flag for the family, and its address should be all zeros.
	if h.hasFlag(flagIPv6) || (h.isLocRIB() && [12]byte(wide[:]) != [12]byte{}) {
		return netip.AddrFrom16(wide)
	}
	return netip.AddrFrom4([4]byte(wide[12:]))
}

// time returns microseconds since the Unix epoch, or 0 if the router gives no time.
func (h *peerHeader) time() int64 {
	seconds := int64(be32(h[34:]))
	micros := int64(be32(h[38:]))
	if seconds == 0 || micros >= 1e6 {
		return seconds * 1e6
	}
	return seconds*1e6 + micros
}

func (h *peerHeader) sessionKey() sessionKey {
	return sessionKey{instance: h.instance(), addr: h.addr(), locRIB: h.isLocRIB()}
}
