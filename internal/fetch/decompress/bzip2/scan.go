package bzip2

import (
	"encoding/binary"
	"io"
	"slices"
)

const (
	blockMagic = 0x314159265359
	endMagic   = 0x177245385090
	magicBits  = 48

	// maxCompressed is above the size of a full block of the longest codes.
	maxCompressed = 2400 << 10
	readSize      = 64 << 10
)

// magicPairs has a bit set for each pair of whole bytes that can occur inside
// blockMagic, at any alignment.
var magicPairs = func() (set [1 << 16 / 8]byte) {
	for shift := range magicBits - 16 + 1 {
		pair := uint16(uint64(blockMagic) >> shift)
		set[pair/8] |= 1 << (pair % 8)
	}
	return set
}()

// findMagic returns the first bit position, not before from, at which all of
// blockMagic lies in data. Blocks are not aligned to bytes, but the magic
// always covers five whole ones, so testing every fourth pair cannot miss it.
func findMagic(data []byte, from uint) (pos uint, ok bool) {
	for i := from / 8; i+2 <= uint(len(data)); i += 4 {
		pair := binary.BigEndian.Uint16(data[i:])
		if magicPairs[pair/8]&(1<<(pair%8)) == 0 {
			continue
		}
		// A magic that holds this pair starts at most 32 bits before it.
		for pos = max(from+32, 8*i) - 32; pos <= 8*i; pos++ {
			r := bitReader{data: data, pos: pos}
			if pos >= from && r.read(magicBits) == blockMagic && !r.overrun() {
				return pos, true
			}
		}
	}
	return 0, false
}

// span is a stretch of the input, which shares at most a byte with the next.
type span struct {
	data     []byte
	start    int64 // in bits from the start of the input; it lies in data[0]
	hasMagic bool  // whether blockMagic is at start
}

// scanner cuts its input wherever a block seems to start. The magic number
// may also occur inside a block, so these are only guesses.
type scanner struct {
	r        io.Reader
	err      error
	buf      []byte
	start    int64 // of the next span; it lies in buf[0]
	hasMagic bool
}

// next returns the next span, copied to dst. It returns the last span together
// with the input's error, or io.EOF.
func (s *scanner) next(dst []byte) (span, error) {
	from := uint(s.start%8) + 1
	for {
		if pos, ok := findMagic(s.buf, from); ok {
			return s.cut(dst, pos, true), nil
		}
		end := 8 * uint(len(s.buf))
		if s.err != nil {
			return s.cut(dst, end, false), s.err
		}
		from = max(from+magicBits, end) - magicBits // a magic may lie across the end of buf
		if len(s.buf) > maxCompressed {
			return s.cut(dst, from-1, false), nil
		}
		s.buf = slices.Grow(s.buf, readSize)
		n, err := s.r.Read(s.buf[len(s.buf) : len(s.buf)+readSize])
		s.err = err
		s.buf = s.buf[:len(s.buf)+n]
	}
}

// cut ends the current span at bit pos of buf, where the next then starts.
func (s *scanner) cut(dst []byte, pos uint, hasMagic bool) span {
	ended := span{data: append(dst[:0], s.buf[:(pos+7)/8]...), start: s.start, hasMagic: s.hasMagic}

	kept := copy(s.buf, s.buf[pos/8:])
	s.buf = s.buf[:kept]
	bufStart := s.start &^ 7
	s.start = bufStart + int64(pos)
	s.hasMagic = hasMagic
	return ended
}
