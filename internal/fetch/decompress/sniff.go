package decompress

import (
	"bufio"
	"encoding/binary"
	"slices"
	"strings"
)

const (
	formatPlain = "plain"
	formatGzip  = "gzip"
	formatBzip2 = "bzip2"
	formatZstd  = "zstd"
	formatXz    = "xz"

	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	xzMagic   = "\xfd7zXZ\x00"

	bzip2BlockMagic = "\x31\x41\x59\x26\x53\x59"
	bzip2EndMagic   = "\x17\x72\x45\x38\x50\x90"

	mrtHeaderSize = 12
)

// mrtTypes are the record types of RFC 6396, section 4, and the older BGP ones.
var mrtTypes = []uint16{5, 9, 10, 11, 12, 13, 16, 17, 32, 33, 48, 49}

// sniff detects the format without consuming input. An MRT file starts with a
// timestamp, which can equal any magic number of four bytes or fewer, so those
// are never enough.
func sniff(in *bufio.Reader) string {
	head := peek(in, 0, mrtHeaderSize)
	switch {
	case len(head) < 2:
		return formatPlain
	case isBzip2(head):
		return formatBzip2
	case matchesMagic(head, xzMagic):
		return formatXz
	case matchesMagic(head, gzipMagic) && !isMRT(in):
		return formatGzip
	case matchesMagic(head, zstdMagic) && !isMRT(in), startsWithSkippableFrame(in):
		return formatZstd
	}
	return formatPlain
}

// peek returns up to n bytes at offset: fewer if the input or the buffer ends.
func peek(in *bufio.Reader, offset, n int) string {
	p, _ := in.Peek(offset + n) // the error comes again when the bytes are read
	return string(p[min(offset, len(p)):])
}

// matchesMagic reports whether head starts with magic, or is magic cut short.
func matchesMagic(head, magic string) bool {
	return strings.HasPrefix(head, magic) || strings.HasPrefix(magic, head)
}

// isBzip2 reports whether head is a stream header and then a block or the end of the stream.
func isBzip2(head string) bool {
	if len(head) < 4 {
		return head == "BZh"
	}
	level, rest := head[3], head[4:]
	if head[:3] != "BZh" || level < '1' || level > '9' {
		return false
	}
	return matchesMagic(rest, bzip2BlockMagic) || matchesMagic(rest, bzip2EndMagic)
}

// isSkippable reports whether head matches the magic number of a zstd
// skippable frame (RFC 8878, section 3.1.2).
func isSkippable(head string) bool {
	return head != "" && head[0]&0xf0 == 0x50 && matchesMagic(head[1:], "\x2a\x4d\x18")
}

// startsWithSkippableFrame reports whether the input starts with a skippable frame
// that another zstd frame follows.
func startsWithSkippableFrame(in *bufio.Reader) bool {
	head := peek(in, 0, 8)
	if len(head) < 8 || !isSkippable(head) {
		return false
	}
	size := binary.LittleEndian.Uint32([]byte(head[4:]))
	if size > chunkSize {
		return false
	}
	next := peek(in, 8+int(size), 4)
	return len(next) == 4 && (next == zstdMagic || isSkippable(next))
}

// isMRT reports whether the input starts with an MRT record that is followed
// by another or by the end.
func isMRT(in *bufio.Reader) bool {
	size, ok := mrtRecordSize(peek(in, 0, mrtHeaderSize))
	if !ok {
		return false
	}
	rest := peek(in, size-1, 1+mrtHeaderSize) // from the record's last byte
	if len(rest) <= 1 {
		return len(rest) == 1
	}
	_, ok = mrtRecordSize(rest[1:])
	return ok
}

// mrtRecordSize returns the size of the record with this header. It reports false
// if the type is unknown, or if the next header would lie beyond the buffer.
func mrtRecordSize(header string) (int, bool) {
	if len(header) < mrtHeaderSize {
		return 0, false
	}
	h := []byte(header)
	length := binary.BigEndian.Uint32(h[8:])
	known := slices.Contains(mrtTypes, binary.BigEndian.Uint16(h[4:]))
	return mrtHeaderSize + int(length), known && length <= chunkSize-2*mrtHeaderSize
}
