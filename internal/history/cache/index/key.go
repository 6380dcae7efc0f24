package index

import (
	"bytes"
	"encoding/binary"
	"net/netip"
)

// A kind is what a key of the table stands for.
type kind byte

// The kinds, in the order of the table. A summary reads from kindIPv4 to kindSecond.
const (
	kindHop    kind = iota + 1 // an AS anywhere on a path
	kindIPv4                   // a prefix's address; the entry's detail is its length
	kindIPv6                   // the same
	kindOrigin                 // an origin AS
	kindLink                   // two ASes that are neighbours on a path
	kindSecond                 // a time; the entry's detail is the bgp.Type
)

const keySize = 1 + 16

// A key is a kind, and then a big-endian value that is padded with zeros.
type key [keySize]byte

func (k *key) kind() kind { return kind(k[0]) }

func (k *key) compare(other *key) int { return bytes.Compare(k[:], other[:]) }

// trimmed returns k without the zeros at its end.
func (k *key) trimmed() []byte {
	end := keySize
	if binary.BigEndian.Uint64(k[keySize-8:]) == 0 {
		end -= 8 // as it is for most keys
	}
	for end > 0 && k[end-1] == 0 {
		end--
	}
	return k[:end]
}

// pairKey returns the key for two numbers of 32 bits, the first in the high half of pair.
func pairKey(of kind, pair uint64) (k key) {
	k[0] = byte(of)
	binary.BigEndian.PutUint64(k[1:], pair)
	return k
}

func numberKey(of kind, n uint32) key { return pairKey(of, uint64(n)<<32) }

func (k *key) number() uint32 { return binary.BigEndian.Uint32(k[1:]) }

func (k *key) secondNumber() uint32 { return binary.BigEndian.Uint32(k[5:]) }

// lastKey returns a key that no key of that kind is above.
func lastKey(of kind) key {
	k := key(bytes.Repeat([]byte{0xff}, keySize))
	k[0] = byte(of)
	return k
}

func addrKey(addr netip.Addr) (k key) {
	if addr.Is4() {
		k[0] = byte(kindIPv4)
		*(*[4]byte)(k[1:]) = addr.As4()
	} else {
		k[0] = byte(kindIPv6)
		*(*[16]byte)(k[1:]) = addr.As16()
	}
	return k
}

// lastKeyIn returns a key that no address in prefix is above, and every later address is.
func lastKeyIn(prefix netip.Prefix) key {
	k := addrKey(prefix.Addr())
	firstHostByte := 1 + prefix.Bits()/8
	for i := firstHostByte; i < keySize; i++ {
		hostBits := byte(0xff)
		if i == firstHostByte {
			hostBits >>= prefix.Bits() % 8
		}
		k[i] |= hostBits
	}
	return k
}

func (k *key) addr() netip.Addr {
	if k.kind() == kindIPv4 {
		return netip.AddrFrom4([4]byte(k[1:]))
	}
	return netip.AddrFrom16([16]byte(k[1:]))
}
