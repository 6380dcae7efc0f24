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
	dst = append(append(dst, store.PrefixKey(v.Prefix)...), v.MaxLength)
	dst = binary.BigEndian.AppendUint32(dst, v.ASN)
	return append(append(dst, byte(len(v.TA))), v.TA...)
}

var errMalformed = errors.New("the database holds a malformed VRP; refresh rpki with --force")

// unpack undoes a series of calls to pack.
func unpack(data []byte, visit func(rpki.VRP)) error {
	var v rpki.VRP
	for len(data) > 0 {
		keyEnd := int(data[0]) + 2
		name := keyEnd + 6
		if len(data) < name || len(data) < name+int(data[name-1]) {
			return errMalformed
		}
		var err error
		if v.Prefix, err = store.ParsePrefixKey(data[:keyEnd]); err != nil {
			return err
		}
		v.MaxLength, v.ASN = data[keyEnd], binary.BigEndian.Uint32(data[keyEnd+1:])
		end := name + int(data[name-1])
		if v.TA != string(data[name:end]) { // neighbours share one string
			v.TA = string(data[name:end])
		}
		visit(v)
		data = data[end:]
	}
	return nil
}
