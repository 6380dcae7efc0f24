// Package packed is a binary form of decoded elements and changes of state. Unlike
// an MRT record, a packed one can be read alone: it needs no peer table, and every
// doubt about its meaning has been settled.
//
// The form is private to one version of Monocle. A record is its length as a varint,
// and then, with numbers in little-endian order:
//
//	seconds   4 bytes
//	flags     2 bytes
//	peer      4 bytes of AS number, and an address
//	micros    4 bytes, if flagMicros is set
//
// A change of state then has the old and the new state, 2 bytes each. Routes have
//
//	next hop    an address
//	attributes  2 bytes of length and the wire form, if flagAttrs is set
//	prefixes    to the end, as in an UPDATE: [path ID] length address
//
// An address is a byte of length and that many bytes. The fields that differ between
// similar updates come first, which leaves a compressor one long match.
package packed

import (
	"encoding/binary"
	"errors"
)

type flags uint16

const (
	flagStateChange flags = 1 << iota
	flagWithdraw
	flagSubSecond
	flagMicros
	flagLocal
	flagMulticast
	flagPathIDs
	flagIPv6
	flagAttrs
	flagAS4

	sourceShift = 12 // the bits above hold the bgp.Source
)

func (f flags) has(flag flags) bool { return f&flag != 0 }

func flagIf(condition bool, flag flags) flags {
	if condition {
		return flag
	}
	return 0
}

// ErrMalformed is the error for bytes that a Writer did not write.
var ErrMalformed = errors.New("malformed packed routes")

// Record is one update's routes, or one change of state, without its length.
type Record []byte

// Cut splits the first record off data.
func Cut(data []byte) (_ Record, rest []byte, err error) {
	length, size := binary.Uvarint(data)
	if size <= 0 || length > uint64(len(data)-size) {
		return nil, nil, ErrMalformed
	}
	end := size + int(length)
	return Record(data[size:end]), data[end:], nil
}

// AppendTo appends the record with its length.
func (r Record) AppendTo(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(r)))
	return append(dst, r...)
}
