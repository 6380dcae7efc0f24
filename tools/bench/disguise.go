package main

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// disguise turns sound BGP4MP records, in place, into a file of their own: the
// times move into the period from start, and most prefixes move to a place that
// serial chooses. Paths and the packing of prefixes into updates stay real.
func disguise(records []byte, serial uint32, start time.Time, period time.Duration) {
	const headerSize, message, messageAS4 = 12, 1, 4
	be := binary.BigEndian
	first := be.Uint32(records)
	for len(records) > 0 {
		end := headerSize + be.Uint32(records[8:])
		offset := min(max(be.Uint32(records), first)-first, uint32(period.Seconds())-1)
		be.PutUint32(records, uint32(start.Unix())+offset)
		switch body := records[headerSize:end]; be.Uint16(records[6:]) {
		case message:
			moveInMessage(body[6:], serial)
		case messageAS4:
			moveInMessage(body[10:], serial)
		}
		records = records[end:]
	}
}

// moveInMessage takes a record from its address family on (RFC 6396 §4.4.2).
func moveInMessage(b []byte, serial uint32) {
	const headerSize, update, mpReach, mpUnreach, extendedLength = 19, 2, 14, 15, 0x10
	if b[1] == 1 {
		b = b[2+2*4:]
	} else {
		b = b[2+2*16:]
	}
	if b[headerSize-1] != update {
		return
	}
	withdrawn, b := cutCounted(b[headerSize:])
	attrs, announced := cutCounted(b)
	move(withdrawn, 1, serial)
	move(announced, 1, serial)
	for len(attrs) > 0 {
		code := attrs[1]
		var value []byte
		if attrs[0]&extendedLength != 0 {
			value, attrs = cutCounted(attrs[2:])
		} else {
			value, attrs = attrs[3:][:attrs[2]], attrs[3:][attrs[2]:]
		}
		if code != mpReach && code != mpUnreach || [3]byte(value) != [3]byte{0, 2, 1} { // IPv6 unicast
			continue
		}
		if value = value[3:]; code == mpReach {
			value = value[1+value[0]+1:] // past the next hop
		}
		move(value, 3, serial)
	}
}

func cutCounted(b []byte) (counted, rest []byte) {
	n := binary.BigEndian.Uint16(b)
	return b[2:][:n], b[2:][n:]
}

// move changes one byte of each prefix in nlri. One prefix in three stays, like
// those that flap all day. The others have 64 places, so each comes up again in
// a few files.
func move(nlri []byte, index int, serial uint32) {
	for len(nlri) > 0 {
		prefix := nlri[:1+(int(nlri[0])+7)/8]
		if sum := crc32.ChecksumIEEE(prefix); sum%3 != 0 && int(prefix[0]) >= 8*(index+1) {
			prefix[1+index] ^= byte((sum ^ serial*0x85ebca6b) * 0x9e3779b1 >> 26)
		}
		nlri = nlri[len(prefix):]
	}
}
