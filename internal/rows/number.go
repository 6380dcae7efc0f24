package rows

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strconv"
	"time"
)

// The appenders of this package store a whole word and keep what they need of
// it, so they may overwrite spare capacity beyond their result.

// appendWord appends the n low bytes of word, lowest first.
func appendWord(dst []byte, word uint64, n int) []byte {
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+n]
}

const asciiZeros = 0x3030303030303030

// fourDigits holds the decimal digits of each number, the first in the lowest byte.
var fourDigits = func() (table [1e4]uint32) {
	for n := range uint32(len(table)) {
		table[n] = n/1000 | n/100%10<<8 | n/10%10<<16 | n%10<<24
	}
	return table
}()

// eightDigits is fourDigits for n < 1e8.
func eightDigits(n uint32) uint64 { return uint64(fourDigits[n/1e4]) | uint64(fourDigits[n%1e4])<<32 }

// appendNumber appends n in decimal, with no branch on its length below 1e8.
func appendNumber(dst []byte, n uint32) []byte {
	if n >= 1e8 {
		return appendWord(appendNumber(dst, n/1e8), eightDigits(n%1e8)|asciiZeros, 8)
	}
	digits := eightDigits(n)
	zeros := bits.TrailingZeros64(digits|1<<56) / 8
	return appendWord(dst, (digits|asciiZeros)>>(8*zeros&63), 8-zeros)
}

// appendMicroseconds appends a point and six digits.
func appendMicroseconds(dst []byte, n uint32) []byte {
	return appendWord(append(dst, '.'), (eightDigits(n)|asciiZeros)>>16, 6)
}

// snippet is a short text that is appended by two fixed moves, and not by a call.
type snippet struct {
	halves [2][16]byte
	size   int
}

// newSnippet takes a text of at most 32 bytes.
func newSnippet(text string) snippet {
	s := snippet{size: len(text)}
	copy(s.halves[1][:], text[copy(s.halves[0][:], text):])
	return s
}

var padding [32]byte

func (s *snippet) appendTo(dst []byte) []byte {
	n := len(dst)
	if cap(dst)-n < 32 {
		dst = append(dst, padding[:]...)
	}
	room := dst[n : n+32]
	*(*[16]byte)(room), *(*[16]byte)(room[16:]) = s.halves[0], s.halves[1]
	return dst[:n+s.size]
}

// clock writes times, with a fraction only where there is one.
type clock struct {
	rfc3339 bool
	second  int64   // the last one written
	text    snippet // of that second
}

// append takes microseconds since the Unix epoch.
func (c *clock) append(dst []byte, micros int64) []byte {
	dst = appendFraction(c.appendSecond(dst, micros/1e6), uint32(micros%1e6))
	if c.rfc3339 {
		return append(dst, "+00:00"...)
	}
	return dst
}

func (c *clock) appendSecond(dst []byte, second int64) []byte {
	if second == c.second && c.text.size > 0 {
		return c.text.appendTo(dst)
	}
	start := len(dst)
	if c.rfc3339 {
		dst = time.Unix(second, 0).UTC().AppendFormat(dst, "2006-01-02T15:04:05")
	} else {
		dst = strconv.AppendInt(dst, second, 10)
	}
	c.second, c.text = second, newSnippet(string(dst[start:]))
	return dst
}

func appendFraction(dst []byte, micros uint32) []byte {
	if micros == 0 {
		return dst
	}
	return bytes.TrimRight(appendMicroseconds(dst, micros), "0")
}
