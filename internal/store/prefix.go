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
	key := append(make([]byte, 0, len(addr)+2), byte(len(addr)))
	return append(append(key, addr...), byte(p.Bits()))
}

// ParsePrefixKey undoes PrefixKey.
func ParsePrefixKey(key []byte) (netip.Prefix, error) {
	if len(key) > 2 {
		if addr, ok := netip.AddrFromSlice(key[1 : len(key)-1]); ok {
			if p := netip.PrefixFrom(addr, int(key[len(key)-1])); p.IsValid() {
				return p, nil
			}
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
	for bit := p.Bits(); bit < p.Addr().BitLen()+8; bit++ { // the length's byte too
		last[1+bit/8] |= 0x80 >> (bit % 8)
	}
	return first, last
}
