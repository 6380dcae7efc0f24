package main

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// rewriteRecords changes valid BGP4MP records in place, so that they look like a
// different file. The times move into the period that begins at start, and most
// prefixes are changed in a way that depends on serial. The paths, and the
// packing of prefixes into updates, stay real.
func rewriteRecords(records []byte, serial uint32, start time.Time, period time.Duration) {
	const headerSize, message, messageAS4 = 12, 1, 4
	be := binary.BigEndian
	first := be.Uint32(records)
	for len(records) > 0 {
		end := headerSize + be.Uint32(records[8:])
		sinceFirst := max(be.Uint32(records), first) - first
		offset := min(sinceFirst, uint32(period.Seconds())-1)
		be.PutUint32(records, uint32(start.Unix())+offset)
		body := records[headerSize:end]
		switch subtype := be.Uint16(records[6:]); subtype {
		case message:
			rewriteMessage(body[6:], serial)
		case messageAS4:
			rewriteMessage(body[10:], serial)
		}
		records = records[end:]
	}
}

// rewriteMessage changes the prefixes of a BGP4MP message. The bytes begin at
// the record's address family (RFC 6396 §4.4.2).
func rewriteMessage(b []byte, serial uint32) {
	const (
		headerSize     = 19
		update         = 2
		mpReach        = 14
		mpUnreach      = 15
		extendedLength = 0x10
	)
	ipv6Unicast := [3]byte{0, 2, 1}

	// Skip the address family and the two addresses.
	if b[1] == 1 {
		b = b[2+2*4:]
	} else {
		b = b[2+2*16:]
	}
	if b[headerSize-1] != update {
		return
	}
	withdrawn, b := cutLengthPrefixed(b[headerSize:])
	attrs, announced := cutLengthPrefixed(b)
	rewritePrefixes(withdrawn, 1, serial)
	rewritePrefixes(announced, 1, serial)
	for len(attrs) > 0 {
		code := attrs[1]
		var value []byte
		if attrs[0]&extendedLength != 0 {
			value, attrs = cutLengthPrefixed(attrs[2:])
		} else {
			end := 3 + int(attrs[2])
			value, attrs = attrs[3:end], attrs[end:]
		}
		multiprotocol := code == mpReach || code == mpUnreach
		if !multiprotocol || [3]byte(value) != ipv6Unicast {
			continue
		}
		value = value[len(ipv6Unicast):]
		if code == mpReach {
			value = value[1+value[0]+1:] // past the next hop
		}
		rewritePrefixes(value, 3, serial)
	}
}

// cutLengthPrefixed splits off a field that begins with its length in two bytes.
func cutLengthPrefixed(b []byte) (counted, rest []byte) {
	n := binary.BigEndian.Uint16(b)
	return b[2:][:n], b[2:][n:]
}

// rewritePrefixes changes the byte at index of each prefix in nlri. One prefix in three is
// left alone, to imitate those that flap all day. Each of the others becomes one
// of 64 variants, so that a variant recurs in a few files.
func rewritePrefixes(nlri []byte, index int, serial uint32) {
	for len(nlri) > 0 {
		prefix := nlri[:1+(int(nlri[0])+7)/8]
		sum := crc32.ChecksumIEEE(prefix)
		hasByte := int(prefix[0]) >= 8*(index+1)
		if sum%3 != 0 && hasByte {
			hash := (sum ^ serial*0x85ebca6b) * 0x9e3779b1
			prefix[1+index] ^= byte(hash >> 26) // the top six bits
		}
		nlri = nlri[len(prefix):]
	}
}
