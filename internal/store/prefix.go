package store

import (
	"fmt"
	"net/netip"
)

// PrefixKey returns a masked prefix as a blob: the size of its address, the
// address and the length. Blobs sort as netip.Prefix.Compare does, so all that
// is inside a prefix follows it directly.
func PrefixKey(p netip.Prefix) []byte {
	addr := p.Addr().AsSlice()
	key := make([]byte, 0, len(addr)+2)
	key = append(key, byte(len(addr)))
	key = append(key, addr...)
	return append(key, byte(p.Bits()))
}

// ParsePrefixKey is the inverse of PrefixKey.
func ParsePrefixKey(key []byte) (netip.Prefix, error) {
	if len(key) > 2 {
		last := len(key) - 1
		addr, _ := netip.AddrFromSlice(key[1:last]) // A bad address makes an invalid prefix.
		if p := netip.PrefixFrom(addr, int(key[last])); p.IsValid() {
			return p, nil
		}
	}
	return netip.Prefix{}, fmt.Errorf("the database holds a malformed prefix, %x", key)
}

// CoveringKeys returns the keys of p and of every prefix that covers it, for IN.
func CoveringKeys(p netip.Prefix) [][]byte {
	keys := make([][]byte, p.Bits()+1)
	for bits := range keys {
		keys[bits] = PrefixKey(netip.PrefixFrom(p.Addr(), bits).Masked())
	}
	return keys
}

// CoveredKeys returns the bounds of p and every prefix inside it, for BETWEEN.
func CoveredKeys(p netip.Prefix) (first, last []byte) {
	first, last = PrefixKey(p), PrefixKey(p)
	// The upper bound has every host bit set, and every bit of the length's byte.
	for bit := p.Bits(); bit < p.Addr().BitLen()+8; bit++ {
		last[1+bit/8] |= 0x80 >> (bit % 8)
	}
	return first, last
}
