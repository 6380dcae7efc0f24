package rows

import "math/bits"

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
