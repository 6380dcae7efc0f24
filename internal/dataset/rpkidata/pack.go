package rpkidata

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"monocle/internal/rpki"
	"monocle/internal/store"
)

// blockOf returns the prefix under which a VRP for p is stored. Blocks sort as
// their VRPs do.
func blockOf(p netip.Prefix) netip.Prefix {
	bits := 32
	if p.Addr().Is4() {
		bits = 16
	}
	return netip.PrefixFrom(p.Addr(), min(bits, p.Bits())).Masked()
}

// pack appends a VRP: its store.PrefixKey, its maximum length, its AS in four
// bytes, the size of its anchor's name in one, and that name.
func pack(dst []byte, v rpki.VRP) []byte {
	dst = append(dst, store.PrefixKey(v.Prefix)...)
	dst = append(dst, v.MaxLength)
	dst = binary.BigEndian.AppendUint32(dst, v.ASN)
	dst = append(dst, byte(len(v.TA)))
	return append(dst, v.TA...)
}

var errMalformed = errors.New("the database holds a malformed VRP; refresh rpki with --force")

// unpack visits the VRPs that a series of calls to pack has appended.
func unpack(data []byte, visit func(rpki.VRP)) error {
	var v rpki.VRP
	for len(data) > 0 {
		keyEnd := 1 + int(data[0]) + 1  // the address's size, the address and the length
		nameStart := keyEnd + 1 + 4 + 1 // the maximum length, the AS and the name's size
		if len(data) < nameStart {
			return errMalformed
		}
		end := nameStart + int(data[nameStart-1])
		if len(data) < end {
			return errMalformed
		}
		prefix, err := store.ParsePrefixKey(data[:keyEnd])
		if err != nil {
			return errMalformed
		}

		v.Prefix = prefix
		v.MaxLength = data[keyEnd]
		v.ASN = binary.BigEndian.Uint32(data[keyEnd+1:])
		// The comparison does not allocate, so VRPs of one anchor in a row share one string.
		if name := data[nameStart:end]; v.TA != string(name) {
			v.TA = string(name)
		}
		visit(v)
		data = data[end:]
	}
	return nil
}
