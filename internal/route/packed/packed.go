// Package packed is a binary form of decoded elements and changes of state. Unlike
// an MRT record, a packed one can be read alone: it needs no peer table, and every
// doubt about its meaning has been settled.
//
// The form is private to one version of Monocle. A record is 4 bytes of seconds, the
// length of its body as a varint, and the body. With numbers in little-endian order, that is
//
//	flags   2 bytes
//	micros  4 bytes, if flagMicros is set
//	peer    4 bytes of AS number, and an address
//
// A change of state then has the old and the new state, 2 bytes each. Routes have
//
//	next hop    an address
//	attributes  in their wire form
//	prefixes    as in an UPDATE: [path ID] length address
//	length      of the prefixes, 2 bytes
//
// An address is a byte of length and that many bytes. The length of the prefixes comes
// last so that it does not split what similar updates share, which a compressor finds.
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

// Record is one update's routes, or one change of state.
type Record struct {
	Seconds uint32 // since the Unix epoch
	Body    []byte
}

// Cut splits the first record off data.
func Cut(data []byte) (_ Record, rest []byte, err error) {
	if len(data) < 4 {
		return Record{}, nil, ErrMalformed
	}
	body, rest, err := CutBody(data[4:])
	return Record{Seconds: binary.LittleEndian.Uint32(data), Body: body}, rest, err
}

// CutBody splits off what AppendBody wrote.
func CutBody(data []byte) (body, rest []byte, err error) {
	length, size := binary.Uvarint(data)
	if size <= 0 || length > uint64(len(data)-size) {
		return nil, nil, ErrMalformed
	}
	end := size + int(length)
	return data[size:end], data[end:], nil
}

// AppendBody appends the record without its seconds, for a caller that has a shorter way to store those.
func (r Record) AppendBody(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(r.Body)))
	return append(dst, r.Body...)
}
