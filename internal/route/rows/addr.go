package rows

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"strconv"
)

// addrWriter writes addresses as netip does, several times as fast.
type addrWriter struct {
	// If bgpdump is set, the writer imitates that program: it shortens even one zero
	// group to "::", against RFC 5952 §4.2.2, and writes the end of an
	// IPv4-compatible address with dots.
	bgpdump bool

	// recent holds the text of IPv6 peers and next hops, of which a file has few.
	recent [256]struct {
		addr netip.Addr
		size uint8
		text [39]byte
	}
}

// octets holds the digits of each byte and a dot, and their length in the top byte.
var octets = func() (table [256]uint64) {
	for n := range table {
		var word [8]byte
		size := copy(word[:], strconv.Itoa(n)+".")
		word[7] = byte(size)
		table[n] = binary.LittleEndian.Uint64(word[:])
	}
	return table
}()

// appendOctet appends n and a dot.
func appendOctet(dst []byte, n byte) []byte { return appendWord(dst, octets[n], int(octets[n]>>56)) }

func appendIPv4(dst []byte, a [4]byte) []byte {
	dst = appendOctet(dst, a[0])
	dst = appendOctet(dst, a[1])
	dst = appendOctet(dst, a[2])
	dst = appendOctet(dst, a[3])
	return dst[:len(dst)-1] // without the last dot
}

func (w *addrWriter) appendPrefix(dst []byte, prefix netip.Prefix) []byte {
	dst = append(w.append(dst, prefix.Addr()), '/')
	dst = appendOctet(dst, byte(prefix.Bits()))
	return dst[:len(dst)-1] // without the dot
}

// append appends addr, or nothing if it is the zero Addr.
func (w *addrWriter) append(dst []byte, addr netip.Addr) []byte {
	switch {
	case addr.Is4():
		return appendIPv4(dst, addr.As4())
	case addr.Is4In6():
		return appendIPv4(append(dst, "::ffff:"...), addr.As4())
	case addr.IsValid():
		return w.appendIPv6(dst, addr.As16())
	default:
		return dst
	}
}

// appendCached is append for an address that is likely to come again.
func (w *addrWriter) appendCached(dst []byte, addr netip.Addr) []byte {
	if addr.Is4() {
		return appendIPv4(dst, addr.As4())
	}
	a := addr.As16()
	const golden = 0x9E3779B97F4A7C15 // Fibonacci hashing
	hash := (binary.BigEndian.Uint64(a[:]) ^ binary.BigEndian.Uint64(a[8:])) * golden
	slot := &w.recent[hash>>56]
	if slot.addr == addr {
		return append(dst, slot.text[:slot.size]...)
	}
	start := len(dst)
	dst = w.append(dst, addr)
	slot.addr = addr
	slot.size = uint8(copy(slot.text[:], dst[start:]))
	return dst
}

func (w *addrWriter) appendIPv6(dst []byte, a [16]byte) []byte {
	if w.bgpdump && isIPv4Compatible(&a) {
		return appendIPv4(append(dst, "::"...), [4]byte(a[12:]))
	}

	// The gap is the longest run of zero groups, which is written as "::".
	var groups [8]uint16
	gapStart, gapSize := len(groups), 0
	zeroRun := 0
	for i := range groups {
		groups[i] = binary.BigEndian.Uint16(a[2*i:])
		if groups[i] != 0 {
			zeroRun = 0
			continue
		}
		zeroRun++
		if zeroRun > gapSize && (zeroRun > 1 || w.bgpdump) {
			gapStart, gapSize = i+1-zeroRun, zeroRun
		}
	}

	if gapStart == 0 {
		dst = append(dst, ':')
	}
	for _, group := range groups[:gapStart] {
		dst = appendGroup(dst, group)
	}
	if gapSize > 0 {
		dst = append(dst, ':')
		if gapStart+gapSize == len(groups) {
			return dst
		}
		for _, group := range groups[gapStart+gapSize:] {
			dst = appendGroup(dst, group)
		}
	}
	return dst[:len(dst)-1]
}

// isIPv4Compatible reports whether a is in ::/96, other than :: and ::1.
func isIPv4Compatible(a *[16]byte) bool {
	return [12]byte(a[:]) == [12]byte{} && binary.BigEndian.Uint32(a[12:]) > 1
}

// appendGroup appends g in hexadecimal and a colon.
func appendGroup(dst []byte, g uint16) []byte {
	const hex = "0123456789abcdef"
	word := uint64(hex[g>>12]) |
		uint64(hex[(g>>8)&15])<<8 |
		uint64(hex[(g>>4)&15])<<16 |
		uint64(hex[g&15])<<24 |
		':'<<32
	zeros := bits.LeadingZeros16(g|1) / 4 // the low bit keeps the one digit of 0
	return appendWord(dst, word>>((8*zeros)&63), 5-zeros)
}
