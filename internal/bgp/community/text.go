// Package community names BGP communities and matches them against patterns.
// Every text that it writes is also a pattern that matches the same community.
package community

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"strconv"

	"monocle/internal/bgp"
)

// Name returns the name that RFC 1997 gives to c, or "". Later well-known
// communities are shown by number, as in other tools.
func Name(c bgp.Community) string {
	switch c {
	case bgp.NoExport:
		return "no-export"
	case bgp.NoAdvertise:
		return "no-advertise"
	case bgp.NoExportSubconfed:
		return "no-export-sub-confed"
	default:
		return ""
	}
}

// wellKnown is keyed by names in lower case, without hyphens.
var wellKnown = map[string]bgp.Community{
	"noexport":          bgp.NoExport,
	"noadvertise":       bgp.NoAdvertise,
	"noexportsubconfed": bgp.NoExportSubconfed,
	"localas":           bgp.NoExportSubconfed,
	"gracefulshutdown":  0xFFFF0000, // RFC 8326
	"acceptown":         0xFFFF0001, // RFC 7611
	"llgrstale":         0xFFFF0006, // RFC 9494
	"nollgr":            0xFFFF0007,
	"blackhole":         0xFFFF029A, // RFC 7999
	"nopeer":            0xFFFFFF04, // RFC 3765
}

// Types and subtypes of extended communities (RFC 4360, RFC 5668).
const (
	typeAS2  = 0
	typeIPv4 = 1
	typeAS4  = 2

	subtypeTarget = 2
	subtypeOrigin = 3
)

// AppendExtended appends a route target as rt:64496:1 or rt:192.0.2.1:1, a site
// of origin likewise after soo:, and any other as 0x and 16 hexadecimal digits.
func AppendExtended(dst []byte, c bgp.ExtendedCommunity) []byte {
	kind, subtype := c[0], c[1]
	switch {
	case kind <= typeAS4 && subtype == subtypeTarget:
		dst = append(dst, "rt:"...)
	case kind <= typeAS4 && subtype == subtypeOrigin:
		dst = append(dst, "soo:"...)
	default:
		dst = append(dst, "0x"...)
		return hex.AppendEncode(dst, c[:])
	}

	localWidth := localBits(kind)
	value := binary.BigEndian.Uint64(c[:]) & (1<<48 - 1)
	global := value >> localWidth
	local := value & (1<<localWidth - 1)
	if kind == typeIPv4 {
		dst = netip.AddrFrom4([4]byte(c[2:])).AppendTo(dst)
	} else {
		dst = strconv.AppendUint(dst, global, 10)
	}
	dst = append(dst, ':')
	return strconv.AppendUint(dst, local, 10)
}

// localBits returns how many of the 48 value bits are the local administrator's.
func localBits(extendedType byte) int {
	if extendedType == typeAS2 {
		return 32
	}
	return 16
}
