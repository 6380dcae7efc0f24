package rows

import "math/bits"

const asciiZeros = 0x3030303030303030

// fourDigits holds the decimal digits of each number, the first in the lowest byte.
var fourDigits = func() (table [1e4]uint32) {
	for n := range uint32(len(table)) {
		thousands, hundreds, tens, ones := n/1000, (n/100)%10, (n/10)%10, n%10
		table[n] = thousands | hundreds<<8 | tens<<16 | ones<<24
	}
	return table
}()

// eightDigits returns the decimal digits of n < 1e8, the first in the lowest byte.
func eightDigits(n uint32) uint64 { return uint64(fourDigits[n/1e4]) | uint64(fourDigits[n%1e4])<<32 }

// appendNumber appends n in decimal, with no branch on its length below 1e8.
func appendNumber(dst []byte, n uint32) []byte {
	if n >= 1e8 {
		dst = appendNumber(dst, n/1e8)
		return appendWord(dst, eightDigits(n%1e8)|asciiZeros, 8)
	}

	const lastDigit = 1 << 56 // setting this bit keeps the one digit of 0
	digits := eightDigits(n)
	leadingZeros := bits.TrailingZeros64(digits|lastDigit) / 8
	shift := (8 * leadingZeros) & 63 // the mask spares the compiler a range check
	return appendWord(dst, (digits|asciiZeros)>>shift, 8-leadingZeros)
}

// appendMicroseconds appends a point and six digits.
func appendMicroseconds(dst []byte, n uint32) []byte {
	return appendWord(append(dst, '.'), (eightDigits(n)|asciiZeros)>>16, 6)
}
