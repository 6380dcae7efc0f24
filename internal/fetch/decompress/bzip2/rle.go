package bzip2

import (
	"encoding/binary"
	"math/bits"
)

const (
	// runRoom is the most that one step of expand writes: seven literals, a
	// run of 259 bytes, and the excess of whole-word stores.
	runRoom  = 7 + 259 + 22
	eachByte = 0x0101010101010101
)

// expand undoes the outer run-length coding, where four equal bytes are
// followed by a count of further copies. It stops when dst is nearly full,
// never inside a run, and returns the output and the rest of src.
func expand(dst, src []byte) (out, rest []byte) {
	le := binary.LittleEndian
	n, i := 0, 0
	for n+runRoom <= len(dst) && i+12 <= len(src) {
		from, to := (*[12]byte)(src[i:i+12]), (*[runRoom]byte)(dst[n:n+runRoom])
		word := le.Uint64(from[:])
		le.PutUint64(to[:], word)
		// A byte of differ is zero where a run starts.
		differ := (word ^ le.Uint64(from[1:])) | (word ^ le.Uint64(from[2:])) | (word ^ le.Uint64(from[3:]))
		starts := (differ - eachByte) &^ differ & (eachByte << 7)
		if starts == 0 {
			n, i = n+8, i+8
			continue
		}
		at := bits.TrailingZeros64(starts) / 8 & 7
		fill, end := uint64(from[at])*eachByte, at+4+int(from[at+4])
		for k := at; k < end; k += 16 {
			le.PutUint64(to[k:], fill)
			le.PutUint64(to[k+8:], fill)
		}
		n, i = n+end, i+at+5
	}
	for src = src[i:]; n+runRoom <= len(dst) && len(src) > 0; {
		b, count, width := src[0], 1, 1
		if len(src) > 4 && src[1] == b && src[2] == b && src[3] == b {
			count, width = 4+int(src[4]), 5
		}
		for range count {
			dst[n] = b
			n++
		}
		src = src[width:]
	}
	return dst[:n], src
}
