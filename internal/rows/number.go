package rows

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"time"
)

// The appenders of this package store a whole word and keep what they need of
// it, so they may overwrite spare capacity beyond their result.

// appendWord appends the n low bytes of word, lowest first.
func appendWord(dst []byte, word uint64, n int) []byte {
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+n]
}

const asciiZeros = 0x3030303030303030

// eightDigits returns the decimal digits of n < 1e8, the first in the lowest
// byte. It halves all the groups of digits at once, dividing by multiplication.
func eightDigits(n uint32) uint64 {
	fours := uint64(n/1e4) | uint64(n%1e4)<<32
	hundreds := fours * 10486 >> 20 & 0x0000007F_0000007F
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000F_000F_000F_000F
	return tens | (twos-10*tens)<<8
}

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

// clock writes times, with a fraction only where there is one.
type clock struct {
	rfc3339 bool
	second  int64  // the last one written as RFC 3339
	date    []byte // its text
}

// append takes microseconds within the range of MRT: from 1970 to 2106.
func (c *clock) append(dst []byte, micros int64) []byte {
	second := micros / 1e6
	if !c.rfc3339 {
		return appendFraction(appendNumber(dst, uint32(second)), uint32(micros%1e6))
	}
	if second != c.second || c.date == nil {
		c.second, c.date = second, time.Unix(second, 0).UTC().AppendFormat(c.date[:0], "2006-01-02T15:04:05")
	}
	return append(appendFraction(append(dst, c.date...), uint32(micros%1e6)), "+00:00"...)
}

func appendFraction(dst []byte, micros uint32) []byte {
	if micros == 0 {
		return dst
	}
	return bytes.TrimRight(appendMicroseconds(dst, micros), "0")
}
